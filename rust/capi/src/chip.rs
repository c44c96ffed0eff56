//! Making, storing and asking about chips.

use crate::boundary::{QmbcChip, QmbcStatus, given, guard, hand_over, text, with_chip};
use qmbc_flash::array::Geometry;
use qmbc_flash::cells::Profile;
use qmbc_flash::chip::{Chip, Design, Options, Shape};
use qmbc_flash::ecc::Choice;
use qmbc_flash::{Error, Result};
use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::path::Path;

#[repr(C)]
pub struct QmbcConfig {
    /// "slc", "mlc", "tlc" or "qlc" for ideal cells, or a shipped profile such as "cai2017-tlc".
    /// For a profile or code of your own, make an image with `qmbc-emu create` and open that.
    pub profile: *const c_char,
    pub blocks: u32,
    pub pages_per_block: u32,
    pub page_size: u32,
    /// Protected spare bytes; 0 for the default.
    pub spare_size: u32,
    pub seed: u64,
    /// Do to the cells what silicon would, in place of QMBC_ERROR_RULE.
    pub lenient: bool,
}

#[repr(C)]
pub struct QmbcInfo {
    pub blocks: u32,
    pub pages_per_block: u32,
    pub page_size: u32,
    pub spare_size: u32,
    pub raw_page_size: u32,
    pub bits_per_cell: u32,
    /// With mode 0.
    pub retry_modes: u32,
    pub reads: u64,
    pub programs: u64,
    pub erases: u64,
    pub senses: u64,
    pub busy_us: f64,
}

/// Ideal, strict TLC: 64 blocks of 64 pages of 4096 bytes, with seed 1.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_default_config() -> QmbcConfig {
    let Geometry { blocks, pages_per_block, page_size, .. } = Geometry::DEFAULT;
    QmbcConfig {
        profile: c"tlc".as_ptr(),
        blocks,
        pages_per_block,
        page_size,
        spare_size: 0,
        seed: 1,
        lenient: false,
    }
}

/// Makes a chip in memory. On failure `*out` is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_new(
    config: Option<&QmbcConfig>,
    out: Option<&mut MaybeUninit<*mut QmbcChip>>,
) -> QmbcStatus {
    // SAFETY: the header's contract.
    hand_over(out, || unsafe { make(config, None, None) })
}

/// The same, with the spare area as a datasheet counts it: `oob_size` bytes, the marker among them.
/// Leave `spare_size` 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_new_with_oob(
    config: Option<&QmbcConfig>,
    oob_size: u32,
    out: Option<&mut MaybeUninit<*mut QmbcChip>>,
) -> QmbcStatus {
    // SAFETY: the header's contract.
    hand_over(out, || unsafe { make(config, Some(oob_size), None) })
}

pub(crate) unsafe fn make(
    config: Option<&QmbcConfig>,
    oob_size: Option<u32>,
    ecc: Option<Choice>,
) -> Result<QmbcChip> {
    let &QmbcConfig { profile, blocks, pages_per_block, page_size, spare_size, seed, lenient } =
        given("config", config)?;
    if spare_size != 0 && oob_size.is_some() {
        return Err(Error::Input("spare_size and oob_size are both given; give one".into()));
    }
    // SAFETY: the header's contract.
    let profile = Profile::named(unsafe { text("profile", profile) }?)?;
    let spare_size =
        if spare_size == 0 { Geometry::default_spare_size(page_size) } else { spare_size };
    let geometry = Geometry { blocks, pages_per_block, page_size, spare_size };
    let shape =
        oob_size.map_or(Ok(Shape::Protected(geometry)), |x| Shape::with_oob(geometry, x))?;
    let options = Options { profile: Some(profile), ecc, ..Options::default() };
    let mut chip = Chip::new(Design::new(shape, options, seed)?);
    chip.array.set_strict(!lenient).map(|()| chip.into())
}

/// Opens an image. Each operation survives a kill once its call returns. A child that is forked
/// meanwhile can read the chip through the same pointer, and free it, but not change it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_open(
    path: *const c_char,
    out: Option<&mut MaybeUninit<*mut QmbcChip>>,
) -> QmbcStatus {
    // SAFETY: the header's contract.
    hand_over(out, || Chip::open(Path::new(unsafe { text("path", path) }?), false).map(Into::into))
}

/// Makes a chip in memory that starts with the very cells of `chip`: a cheap snapshot.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_fork(
    chip: Option<&QmbcChip>,
    out: Option<&mut MaybeUninit<*mut QmbcChip>>,
) -> QmbcStatus {
    hand_over(out, || {
        let QmbcChip { chip, spi, .. } = given("chip", chip)?;
        Ok(QmbcChip { spi: *spi, ..chip.borrow_mut().visit(|chip| chip.fork())?.into() })
    })
}

/// Copies the chip to a new image.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_save(
    chip: Option<&mut QmbcChip>,
    path: *const c_char,
    overwrite: bool,
) -> QmbcStatus {
    // SAFETY: the header's contract.
    with_chip(chip, |chip| chip.save_as(Path::new(unsafe { text("path", path) }?), overwrite))
}

/// `chip` may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_free(chip: Option<Box<QmbcChip>>) {
    guard(|| {
        drop(chip);
        Ok(())
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn qmbc_info(
    chip: Option<&mut QmbcChip>,
    info: Option<&mut MaybeUninit<QmbcInfo>>,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        let (die, counters) = (chip.array.die(), chip.array.state().meta.counters);
        let Geometry { blocks, pages_per_block, page_size, spare_size } = die.geometry;
        given("info", info)?.write(QmbcInfo {
            blocks,
            pages_per_block,
            page_size,
            spare_size,
            raw_page_size: die.raw_size() as u32,
            bits_per_cell: die.model.bits() as u32,
            retry_modes: die.belief.profile.retry_table.len() as u32 + 1,
            reads: counters.reads,
            programs: counters.programs,
            erases: counters.erases,
            senses: counters.senses,
            busy_us: counters.busy_us,
        });
        Ok(())
    })
}
