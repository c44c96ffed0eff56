//! Address cycles.

use super::commands::{ERASE, PROGRAM, READ, READ_COLUMN, WRITE_COLUMN};
use super::features::Features;
use super::sequence::{Sequence, State};
use crate::array::{Address, Die};
use crate::chip::Chip;
use crate::{Error, Result};

/// How an address is cut into cycles. A row is the block above enough bits for the page.
#[derive(Clone)]
pub struct Layout {
    pub column_cycles: usize,
    pub row_cycles: usize,
    /// Linux sends two row cycles to a chip of at most 65,536 pages, whatever it states.
    pub least_row_cycles: usize,
    /// In the parameter page.
    pub stated_row_cycles: usize,
    page_bits: u32,
}

impl Layout {
    pub fn new(die: &Die) -> Self {
        let bits = |count: usize| count.next_power_of_two().ilog2();
        let page_bits = bits(die.geometry.pages_per_block as usize);
        let needed = (page_bits + bits(die.geometry.blocks as usize)).div_ceil(8).max(2) as usize;
        Self {
            column_cycles: bits(die.raw_size()).div_ceil(8).max(2) as usize,
            row_cycles: needed.max(3),
            least_row_cycles: needed,
            stated_row_cycles: if die.spare.as_datasheet { needed } else { needed.max(3) },
            page_bits,
        }
    }

    /// The page that row cycles name, which the chip may lack.
    pub fn address_in(&self, cycles: &[u8]) -> Address {
        let (row, bits) = (little_endian(cycles), self.page_bits);
        Address {
            block: (row >> bits).min(u32::MAX.into()) as u32,
            page: (row % (1 << bits)) as u32,
        }
    }

    pub fn row_of(&self, Address { block, page }: Address) -> Vec<u8> {
        let row = u64::from(block) << self.page_bits | u64::from(page);
        row.to_le_bytes()[..self.stated_row_cycles].to_vec()
    }
}

impl Sequence {
    pub(super) fn cycles_of(&self, command: u8) -> usize {
        match command {
            READ | PROGRAM => self.layout.column_cycles + self.layout.row_cycles,
            READ_COLUMN | WRITE_COLUMN => self.layout.column_cycles,
            ERASE => self.layout.row_cycles,
            _ => 1,
        }
    }

    /// Whether `command` has all the address cycles that it needs, if not all that it takes.
    pub(super) fn is_addressed(&self, command: u8) -> bool {
        let spared = match command {
            READ | PROGRAM | ERASE => self.layout.row_cycles - self.layout.least_row_cycles,
            _ => 0,
        };
        self.state == State::Addressing(command)
            && self.cycles.len() + spared >= self.cycles_of(command)
    }

    pub(super) fn page_address(&self, chip: &Chip) -> Result<(usize, Address)> {
        let (column, row) = self.cycles.split_at(self.layout.column_cycles);
        Ok((self.column_in(column, Features::of(chip).view().size(chip))?, self.row_in(chip, row)?))
    }

    pub(super) fn column_in(&self, cycles: &[u8], size: usize) -> Result<usize> {
        match little_endian(cycles) as usize {
            column if column < size => Ok(column),
            column => {
                Err(Error::Bus(format!("column is {column}; it must be from 0 to {}", size - 1)))
            }
        }
    }

    pub(super) fn row_in(&self, chip: &Chip, cycles: &[u8]) -> Result<Address> {
        let address = self.layout.address_in(cycles);
        chip.array.die().geometry.check_address(address).map(|()| address)
    }
}

pub fn little_endian(cycles: &[u8]) -> u64 {
    cycles.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
}
