//! The OTP area: the unique ID, the parameter page, and the user's pages.

use super::command::Command;
use super::features::{self, OTP_LOCK};
use crate::Result;
use crate::array::{Address, UNMARKED};
use crate::bus::parameters;
use crate::bus::register::{PageRegister, View};
use crate::chip::Chip;
use crate::part::Part;
use crate::stream::Stream;
use qmbc_coding::random::Rng;

const ID_COPIES: usize = 16;

fn row(part: &Part, address: Address) -> u32 {
    address.block * part.pages_per_block + address.page
}

fn missing(part: &Part, row: u32) -> Option<String> {
    let rows = u32::from(part.pins().otp.rows);
    (row >= rows).then(|| {
        format!(
            "bit 6 of register B0 selects the OTP area, which has rows 0 to {}; clear it to reach \
             the array",
            rows - 1
        )
    })
}

fn is_locking(chip: &Chip, part: &Part) -> bool {
    features::configuration(chip, part.pins()) & OTP_LOCK != 0
}

pub fn read(chip: &mut Chip, part: &Part, address: Address) -> PageRegister {
    let (row, otp) = (row(part, address), part.pins().otp);
    if let Some(reason) = missing(part, row) {
        chip.array.note_mistake(Some(address), format!("{address} read as blank: {reason}"));
    }
    let mut bytes = if row == u32::from(otp.parameter_row) {
        parameters::page(chip, View::Decoded)
    } else if row == u32::from(otp.unique_id_row) {
        // Each copy is followed by its complement, by which a driver finds a sound one.
        let mut rng = Rng::new(&[chip.design().die.seed, Stream::UniqueId as u64]);
        let (low, high) = (rng.bits(), rng.bits());
        [low, high, !low, !high].map(u64::to_le_bytes).as_flattened().repeat(ID_COPIES)
    } else {
        chip.array.state().otp.pages.get(&row).cloned().unwrap_or_default()
    };
    bytes.resize(part.raw_size(), UNMARKED);
    PageRegister::holding(bytes)
}

/// Why a program or erase cannot be done.
pub fn obstacle(chip: &Chip, part: &Part, command: Command, address: Address) -> Option<String> {
    let (row, otp) = (row(part, address), part.pins().otp);
    let reason = if command == Command::Erase {
        "bit 6 of register B0 selects the OTP area, which cannot be erased; clear it"
    } else if chip.array.state().otp.locked {
        "bit 6 of register B0 selects the OTP area, which has been locked for good"
    } else if is_locking(chip, part) {
        return None;
    } else if [otp.unique_id_row, otp.parameter_row].map(u32::from).contains(&row) {
        "bit 6 of register B0 selects the OTP area, in which this row is the maker's"
    } else {
        return missing(part, row);
    };
    Some(reason.into())
}

pub fn program(chip: &mut Chip, part: &Part, address: Address, bytes: &[u8]) -> Result<()> {
    match is_locking(chip, part) {
        true => chip.array.lock_otp(),
        false => chip.array.program_otp(row(part, address), bytes),
    }
}
