//! The ONFI bus.

use crate::boundary::{QmbcChip, QmbcStatus, copy_out, given, items, with_bus};
use qmbc_flash::Error;

/// More than any page.
const MAX_READ: usize = 1 << 20;

/// A command cycle. While the chip is busy, only status (0x70) and reset (0xFF) are allowed.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_bus_command(chip: Option<&mut QmbcChip>, byte: u8) -> QmbcStatus {
    with_bus(chip, |bus, chip| bus.command(chip, byte))
}

#[unsafe(no_mangle)]
pub extern "C" fn qmbc_bus_address(chip: Option<&mut QmbcChip>, byte: u8) -> QmbcStatus {
    with_bus(chip, |bus, chip| bus.address(chip, byte))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_bus_write(
    chip: Option<&mut QmbcChip>,
    data: *const u8,
    length: usize,
) -> QmbcStatus {
    // SAFETY: the header's contract.
    with_bus(chip, |bus, chip| bus.write(chip, unsafe { items("data", data, length) }?))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_bus_read(
    chip: Option<&mut QmbcChip>,
    data: *mut u8,
    length: usize,
) -> QmbcStatus {
    with_bus(chip, |bus, chip| {
        given("data", (length == 0 || !data.is_null()).then_some(()))?;
        if length > MAX_READ {
            return Err(Error::Input(format!("length is {length}; it must be at most {MAX_READ}")));
        }
        let mut bytes = vec![0; length];
        bus.read(chip, &mut bytes)?;
        // SAFETY: the header's contract.
        unsafe { copy_out("data", &bytes, data) }
    })
}

/// Waits for the ready line, in place of polling status.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_bus_wait(chip: Option<&mut QmbcChip>) -> QmbcStatus {
    with_bus(chip, |bus, chip| bus.wait(chip).map(drop))
}
