//! Error codes, and the checks that every function makes at the boundary.

use qmbc_flash::bus::{onfi, record, spi};
use qmbc_flash::chip::Chip;
use qmbc_flash::{Error, Result};
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

#[repr(C)]
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(clippy::enum_variant_names)] // C has one namespace.
pub enum QmbcStatus {
    QmbcOk = 0,
    /// An argument is NULL or out of range. Nothing was changed.
    QmbcErrorInput = -1,
    /// A strict chip was asked to break a rule of NAND flash. Nothing was changed.
    QmbcErrorRule = -2,
    /// The image is missing, foreign, damaged, too new, in use or unwritable.
    QmbcErrorImage = -3,
    /// The chip reports that the program or erase failed.
    QmbcErrorFailed = -4,
    QmbcErrorPowerLoss = -5,
    /// The ONFI bus got a byte that its state does not allow, or the SPI bus raised a mistake.
    QmbcErrorBus = -6,
    QmbcErrorUncorrectable = -7,
    /// A bug in this library. Free the chip.
    QmbcErrorInternal = -8,
    /// Some runs of a power-cut sweep failed.
    QmbcErrorSweep = -9,
}

/// A chip, with its pins.
pub struct QmbcChip {
    /// Even a call through a const pointer may have to reopen a forked child's image.
    pub(crate) chip: RefCell<Chip>,
    pub(crate) bus: onfi::Bus,
    pub(crate) spi: spi::Bus,
    pub(crate) wire: Vec<u8>,
    /// SPI calls in a row that have found no power.
    pub(crate) unanswered: u64,
}

impl From<Chip> for QmbcChip {
    fn from(chip: Chip) -> Self {
        record::note_process();
        Self {
            chip: chip.into(),
            bus: onfi::Bus::new(false),
            spi: spi::Bus::default(),
            wire: Vec::new(),
            unanswered: 0,
        }
    }
}

pub fn hand_over(
    out: Option<&mut MaybeUninit<*mut QmbcChip>>,
    make: impl FnOnce() -> Result<QmbcChip>,
) -> QmbcStatus {
    guard(|| {
        let out = given("out", out)?.write(std::ptr::null_mut());
        *out = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

thread_local!(static LAST_ERROR: RefCell<CString> = RefCell::default());

/// Why the last failing call on this thread failed. Valid until the next one that fails.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_last_error() -> *const c_char {
    LAST_ERROR.with_borrow(|message| message.as_ptr())
}

pub fn take_last_error() -> String {
    LAST_ERROR.take().to_string_lossy().into()
}

pub fn fail(status: QmbcStatus, message: String) -> QmbcStatus {
    LAST_ERROR.set(CString::new(message.replace('\0', " ")).unwrap_or_default());
    status
}

/// Runs a function's body, turning errors and panics into codes.
pub fn guard(body: impl FnOnce() -> Result<()>) -> QmbcStatus {
    use QmbcStatus::*;
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => QmbcOk,
        Ok(Err(Error::Input(message))) => fail(QmbcErrorInput, message),
        Ok(Err(Error::Rule(message))) => fail(QmbcErrorRule, message),
        Ok(Err(Error::Image(message))) => fail(QmbcErrorImage, message),
        Ok(Err(Error::Failed(message))) => fail(QmbcErrorFailed, message),
        Ok(Err(Error::PowerLoss(message))) => fail(QmbcErrorPowerLoss, message),
        Ok(Err(Error::Bus(message))) => fail(QmbcErrorBus, message),
        Err(_) => fail(QmbcErrorInternal, "internal error in qmbc; please report it".into()),
    }
}

pub fn with_chip(
    handle: Option<&mut QmbcChip>,
    body: impl FnOnce(&mut Chip) -> Result<()>,
) -> QmbcStatus {
    with_bus(handle, |_, chip| body(chip))
}

pub fn with_bus(
    handle: Option<&mut QmbcChip>,
    body: impl FnOnce(&onfi::Bus, &mut Chip) -> Result<()>,
) -> QmbcStatus {
    guard(|| {
        let QmbcChip { chip, bus, .. } = given("chip", handle)?;
        chip.get_mut().visit(|chip| body(bus, chip))
    })
}

pub fn given<T>(name: &str, pointer: Option<T>) -> Result<T> {
    pointer.ok_or_else(|| Error::Input(format!("{name} is NULL; pass a valid pointer")))
}

pub fn check_buffer<T>(name: &str, pointer: *const T, length: usize) -> Result<()> {
    if length > isize::MAX as usize / size_of::<T>() {
        return Err(Error::Input(format!("the length of {name} is {length}; was it negative?")));
    }
    given(name, (!pointer.is_null()).then_some(()))
}

pub unsafe fn items<'a, T>(name: &str, pointer: *const T, length: usize) -> Result<&'a [T]> {
    if length == 0 {
        return Ok(&[]);
    }
    check_buffer(name, pointer, length)?;
    // SAFETY: not NULL, and the caller promises `length` readable items.
    Ok(unsafe { std::slice::from_raw_parts(pointer, length) })
}

/// Copies `bytes` to a buffer that may be uninitialised, and so may not become a slice.
pub unsafe fn copy_out(name: &str, bytes: &[u8], pointer: *mut u8) -> Result<()> {
    if !bytes.is_empty() {
        check_buffer(name, pointer, bytes.len())?;
        // SAFETY: not NULL, and the caller promises room for this many bytes.
        unsafe { pointer.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
    }
    Ok(())
}

/// As much of `text` as fits before a terminator.
pub fn to_chars<const N: usize>(text: &str) -> [c_char; N] {
    let bytes = &text.as_bytes()[..text.len().min(N - 1)];
    std::array::from_fn(|index| bytes.get(index).map_or(0, |&byte| byte as c_char))
}

pub unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Result<&'a str> {
    check_buffer(name, pointer, 1)?;
    // SAFETY: not NULL, and the caller promises a terminated string.
    let string = unsafe { CStr::from_ptr(pointer) };
    string.to_str().map_err(|_| Error::Input(format!("{name} is not UTF-8; pass UTF-8 text")))
}
