//! What SET FEATURES can change.

use crate::array::Registers;
use crate::bus::register::View;
use crate::cells::{Model, Settings};
use crate::chip::Chip;
use crate::{Error, Result};

const TIMING_MODE: u8 = 0x01;
const READ_RETRY: u8 = 0x89;
const ARRAY_MODE: u8 = 0x90;
const SENSE_BUDGET: u8 = 0xA0;
const GUARD_BAND: u8 = 0xA1;
const OUTPUT: u8 = 0xA2;
const ADDRESSES: [u8; 6] = [TIMING_MODE, READ_RETRY, ARRAY_MODE, SENSE_BUDGET, GUARD_BAND, OUTPUT];

const ECC_ON: u8 = 1 << 3;
/// The guard band is given in thousandths of the profile's voltage unit.
const GUARD_STEPS: f32 = 1000.0;

pub struct Features<'a> {
    registers: &'a Registers,
    /// At power-on.
    ecc_on: bool,
}

pub fn set(chip: &mut Chip, address: u8, value: [u8; 4]) -> Result<()> {
    let model = &chip.design().die.belief;
    let (what, most) = match address {
        TIMING_MODE => ("timing mode", 5),
        READ_RETRY => ("read-retry mode", model.profile.retry_table.len()),
        SENSE_BUDGET => ("search depth", model.bits()),
        OUTPUT => ("output selection", 1),
        _ => ("", 0xFF),
    };
    if usize::from(value[0]) > most {
        return Err(Error::Bus(format!(
            "{what} 0x{:02X} was set; the chip has 0 to {most}",
            value[0]
        )));
    }
    Features::of(chip).get(address)?;
    chip.array.volatile.registers.insert(address, value);
    Ok(())
}

impl<'a> Features<'a> {
    pub fn of(chip: &'a Chip) -> Self {
        let pins = chip.design().part.as_ref().and_then(|part| part.onfi.as_ref());
        Self { registers: &chip.array.volatile.registers, ecc_on: pins.is_none_or(|x| x.ecc_on) }
    }

    pub fn get(&self, address: u8) -> Result<[u8; 4]> {
        if ADDRESSES.contains(&address) {
            return Ok(self.known(address));
        }
        let known = ADDRESSES.map(|address| format!("0x{address:02X}")).join(", ");
        Err(Error::Bus(format!("there is no feature 0x{address:02X}; the chip has {known}")))
    }

    fn known(&self, address: u8) -> [u8; 4] {
        let at_power_on = [if address == ARRAY_MODE && self.ecc_on { ECC_ON } else { 0 }, 0, 0, 0];
        self.registers.get(&address).copied().unwrap_or(at_power_on)
    }

    pub fn view(&self) -> View {
        match (self.known(ARRAY_MODE)[0] & ECC_ON, self.known(OUTPUT)[0]) {
            (0, 1) => View::Unknown,
            (0, _) => View::Raw,
            _ => View::Decoded,
        }
    }

    pub fn settings(&self, model: &Model) -> Settings {
        let [depth, low, high, _] = self.known(SENSE_BUDGET);
        let depth = if depth == 0 { model.bits() } else { depth.into() };
        Settings {
            offsets: model.retry_offsets(self.known(READ_RETRY)[0].into()).unwrap_or_default(),
            guard: (u32::from_le_bytes(self.known(GUARD_BAND)) as f32 / GUARD_STEPS).into(),
            skipped: Settings::skipped_at_depth(model.bits(), depth)
                | u16::from_le_bytes([low, high]),
        }
    }
}
