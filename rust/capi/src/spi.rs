//! The SPI bus.

use crate::boundary::{QmbcChip, QmbcStatus, check_buffer, copy_out, given, guard, items};
use qmbc_flash::bus::spi::{Bus, IDLE};
use qmbc_flash::chip::Chip;
use qmbc_flash::{Error, Result};
use std::io::Write;
use std::sync::Once;

/// More than any page, and less than a length that was meant to be negative.
const MAX_LENGTH: usize = 1 << 24;
/// A driver that makes so many calls to a chip without power is taken to be stuck.
const STUCK: u64 = 1_000_000;

fn with_spi(
    chip: Option<&mut QmbcChip>,
    body: impl FnOnce(Bus, &mut Chip) -> Result<()>,
) -> QmbcStatus {
    with_wire(chip, |bus, chip, _| body(bus, chip))
}

/// With a buffer for the bytes on the wire.
fn with_wire(
    chip: Option<&mut QmbcChip>,
    body: impl FnOnce(Bus, &mut Chip, &mut Vec<u8>) -> Result<()>,
) -> QmbcStatus {
    guard(|| {
        let QmbcChip { chip, spi, wire, unanswered, .. } = given("chip", chip)?;
        let outcome = chip.get_mut().visit(|chip| body(*spi, chip, wire));
        *unanswered = if matches!(outcome, Err(Error::PowerLoss(_))) { *unanswered + 1 } else { 0 };
        if *unanswered == STUCK {
            tell_of_hang();
        }
        outcome
    })
}

/// The caller drops our errors, so nothing else would reach its user.
fn tell_of_hang() {
    static TOLD: Once = Once::new();
    let hint = "qmbc: the driver keeps polling a chip without power; have the glue return \
                QMBC_ERROR_POWER_LOSS to it, or longjmp back to the workload";
    TOLD.call_once(|| _ = writeln!(std::io::stderr(), "{hint}"));
}

fn checked(name: &str, length: usize) -> Result<usize> {
    if length > MAX_LENGTH {
        return Err(Error::Input(format!("{name} is {length}; it must be at most {MAX_LENGTH}")));
    }
    Ok(length)
}

/// Runs `clock` on `bytes`. If the chip does not answer, the line floats.
fn answered(bytes: &mut [u8], clock: impl FnOnce(&mut [u8]) -> Result<()>) -> Result<()> {
    let outcome = clock(bytes);
    if !matches!(outcome, Ok(()) | Err(Error::Bus(_))) {
        bytes.fill(IDLE);
    }
    outcome
}

/// One chip select: sends `tx_length` bytes, then reads `rx_length`. A buffer of no bytes may be NULL.
///
/// A driver's mistake does what it does on silicon, is named in the log, and returns QMBC_OK; see
/// qmbc_spi_raise_mistakes. Without power, every SPI call returns QMBC_ERROR_POWER_LOSS and reads
/// 0xFF, which looks busy: pass the error on or longjmp, or the driver will poll for ever. After a
/// million such calls, a line on standard error says so.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_spi_transfer(
    chip: Option<&mut QmbcChip>,
    tx: *const u8,
    tx_length: usize,
    rx: *mut u8,
    rx_length: usize,
) -> QmbcStatus {
    with_wire(chip, |bus, chip, bytes| {
        let length = checked("tx_length", tx_length)? + checked("rx_length", rx_length)?;
        if rx_length > 0 {
            check_buffer("rx", rx, rx_length)?;
        }
        bytes.clear();
        // SAFETY: the header's contract.
        bytes.extend_from_slice(unsafe { items("tx", tx, tx_length) }?);
        bytes.resize(length, IDLE);
        let outcome = answered(bytes, |bytes| bus.transfer(chip, bytes));
        // SAFETY: the header's contract.
        unsafe { copy_out("rx", &bytes[tx_length..], rx) }.and(outcome)
    })
}

/// Pulls chip select low, for a driver that moves that pin itself or sends a command in pieces.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_spi_select(chip: Option<&mut QmbcChip>) -> QmbcStatus {
    with_spi(chip, Bus::select)
}

/// Clocks `length` bytes in both directions. With `tx` NULL it sends 0xFF, and with `rx` NULL it
/// drops what comes back. They may be the same buffer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_spi_exchange(
    chip: Option<&mut QmbcChip>,
    tx: *const u8,
    rx: *mut u8,
    length: usize,
) -> QmbcStatus {
    with_wire(chip, |bus, chip, bytes| {
        bytes.clear();
        match checked("length", length)? {
            length if tx.is_null() => bytes.resize(length, IDLE),
            // SAFETY: the header's contract.
            length => bytes.extend_from_slice(unsafe { items("tx", tx, length) }?),
        }
        let outcome = answered(bytes, |bytes| bus.exchange(chip, bytes));
        // SAFETY: the header's contract.
        if rx.is_null() { outcome } else { unsafe { copy_out("rx", bytes, rx) }.and(outcome) }
    })
}

/// Lets chip select go, which is when most commands take effect. If it is high, nothing happens.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_spi_deselect(chip: Option<&mut QmbcChip>) -> QmbcStatus {
    with_spi(chip, Bus::deselect)
}

/// Call this where the driver sleeps. Otherwise only reading the status passes time.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_spi_delay(chip: Option<&mut QmbcChip>, microseconds: f64) -> QmbcStatus {
    with_spi(chip, |bus, chip| bus.delay(chip, microseconds).map(drop))
}

/// With `raise`, the call in which a driver makes a mistake has its effect and then returns
/// QMBC_ERROR_BUS, and qmbc_last_error() names the mistake. Forks and sweeps inherit this.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_spi_raise_mistakes(chip: Option<&mut QmbcChip>, raise: bool) -> QmbcStatus {
    guard(|| {
        let QmbcChip { chip, spi, .. } = given("chip", chip)?;
        Bus::check(chip.get_mut()).map(|()| spi.raises = raise)
    })
}
