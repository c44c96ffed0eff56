//! The page register, between the pins and the array: a page's data, its marker, and its spare bytes.

use crate::Result;
use crate::array::Address;
use crate::cells::Settings;
use crate::chip::{Chip, Effort};

/// What a page read puts in the register.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// Through the ECC, which keeps the parity out of the host's reach.
    Decoded,
    Raw,
    /// The mask of a raw page's unknown bits.
    Unknown,
}

impl View {
    pub fn size(self, chip: &Chip) -> usize {
        let die = &chip.design().die;
        if self == Self::Decoded { die.geometry.payload_size() + 1 } else { die.raw_size() }
    }
}

/// What the ECC has to say of a page.
#[derive(Clone, Copy)]
pub enum Health {
    Fine,
    NearTheLimit,
    Uncorrectable,
}

#[derive(Clone, Default)]
pub struct PageRegister {
    bytes: Vec<u8>,
    /// Where the next byte goes or comes from.
    pub column: usize,
}

impl PageRegister {
    pub fn holding(bytes: Vec<u8>) -> Self {
        Self { bytes, column: 0 }
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// Bytes from the column to the end.
    pub fn left(&self) -> usize {
        self.bytes.len().saturating_sub(self.column)
    }

    /// The next `count` bytes, of which there are that many, for the host to fill or to take.
    pub fn advance(&mut self, count: usize) -> &mut [u8] {
        self.column += count;
        &mut self.bytes[self.column - count..self.column]
    }

    /// Senses a page once.
    pub fn load(
        &mut self,
        chip: &mut Chip,
        address: Address,
        settings: Settings,
        view: View,
    ) -> Result<Health> {
        if view == View::Decoded {
            let report = chip.read(address, None, Effort::Once(settings))?;
            self.bytes = std::sync::Arc::unwrap_or_clone(report.payload);
            self.bytes.insert(chip.design().die.geometry.page_size as usize, report.marker);
            return Ok(match (report.ok, report.summary.rewrite_advised) {
                (false, _) => Health::Uncorrectable,
                (true, true) => Health::NearTheLimit,
                (true, false) => Health::Fine,
            });
        }
        let raw = chip.array.read_raw(address, &settings)?;
        self.bytes = if view == View::Raw { raw.bytes } else { raw.unknown };
        Ok(Health::Fine)
    }

    pub fn program(&self, chip: &mut Chip, address: Address, view: View) -> Result<()> {
        let (data, spare) = self.bytes.split_at(chip.design().die.geometry.page_size as usize);
        match view {
            View::Decoded => chip.program(address, data, &spare[1..], spare[0]),
            View::Raw | View::Unknown => chip.array.program_raw(address, &self.bytes),
        }
    }
}
