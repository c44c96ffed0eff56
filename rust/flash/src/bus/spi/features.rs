//! The registers that a host can set.

use crate::bus::register::View;
use crate::cells::Settings;
use crate::chip::Chip;
use crate::part::Spi;

pub const PROTECTION: u8 = 0xA0;
pub const CONFIGURATION: u8 = 0xB0;
pub const STATUS: u8 = 0xC0;

pub const ECC_ON: u8 = 1 << 4;
pub const OTP_MODE: u8 = 1 << 6;
pub const OTP_LOCK: u8 = 1 << 7;

/// `None` if the part has no such register.
pub fn get(chip: &Chip, spi: &Spi, address: u8) -> Option<u8> {
    let at_power_on = match address {
        PROTECTION => spi.protection,
        CONFIGURATION => spi.configuration,
        _ => spi.registers.iter().find(|register| register.address == address)?.value,
    };
    Some(chip.array.volatile.registers.get(&address).map_or(at_power_on, |value| value[0]))
}

pub fn configuration(chip: &Chip, spi: &Spi) -> u8 {
    get(chip, spi, CONFIGURATION).unwrap_or_default()
}

pub fn set(chip: &mut Chip, spi: &Spi, address: u8, value: u8) {
    let retry = spi.retry.filter(|retry| retry.register == address && value >= retry.modes);
    let mistake = if address == STATUS || spi.count_register == Some(address) {
        format!("register {address:02X} is read-only, so setting it was ignored")
    } else if get(chip, spi, address).is_none() {
        unknown(spi, address)
    } else if let Some(retry) = retry {
        format!("read-retry mode {value} was ignored; the part has 0 to {}", retry.modes - 1)
    } else {
        chip.array.volatile.registers.insert(address, [value, 0, 0, 0]);
        return;
    };
    chip.array.note_mistake(None, mistake);
}

pub fn unknown(spi: &Spi, address: u8) -> String {
    let others: String = spi.registers.iter().map(|x| format!(", {:02X}", x.address)).collect();
    format!("there is no register {address:02X}; the part has A0, B0, C0{others}")
}

pub fn view(chip: &Chip, spi: &Spi) -> View {
    if configuration(chip, spi) & ECC_ON != 0 { View::Decoded } else { View::Raw }
}

/// The part's retry modes are spread over the profile's table, however long that is.
pub fn settings(chip: &Chip, spi: &Spi) -> Settings {
    let Some(retry) = spi.retry else { return Settings::default() };
    let (model, last) = (&chip.design().die.belief, usize::from(retry.modes) - 1);
    let mode = usize::from(get(chip, spi, retry.register).unwrap_or(0)).min(last);
    let row = (mode * model.profile.retry_table.len()).div_ceil(last);
    Settings::at(&model.retry_offsets(row).unwrap_or_default())
}
