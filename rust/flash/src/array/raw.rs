//! A page without ECC: the data, the marker byte, then the rest of the cells. A one bit is erased,
//! so 0xFF leaves cells at level 0.

use super::state::UNMARKED;
use super::{Address, Ahead, Array, Cost, Die};
use crate::Result;
use crate::cells::Settings;
use qmbc_coding::ensure;
use qmbc_coding::lanes::Planes;

pub struct RawPage {
    /// Unknown bits read as one.
    pub bytes: Vec<u8>,
    /// A one for each bit that the search did not reach.
    pub unknown: Vec<u8>,
    pub senses: u32,
}

impl Die {
    pub fn raw_size(&self) -> usize {
        (self.cells * self.model.bits()).div_ceil(8) + 1
    }
}

impl Array {
    /// One search of a page, errors and all.
    pub fn read_raw(&mut self, address: Address, settings: &Settings) -> Result<RawPage> {
        self.check_power()?;
        let (mut probe, books, _) = self.access(address, Ahead::default())?.open(None);
        let (sensed, senses) = (probe.search(settings)?, probe.senses());
        let (mut bytes, mut unknown) = (sensed.values.to_bytes(), sensed.hidden.to_bytes());
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
        bytes.insert(self.die.geometry.page_size as usize, books.marker);
        unknown.insert(self.die.geometry.page_size as usize, 0);
        self.charge(Cost { books, senses, failed: false })?;
        Ok(RawPage { bytes, unknown, senses })
    }

    pub fn program_raw(&mut self, address: Address, bytes: &[u8]) -> Result<()> {
        let (size, page_size) = (self.die.raw_size(), self.die.geometry.page_size as usize);
        ensure!(bytes.len() <= size, "data has {} bytes and a raw page holds {size}", bytes.len());
        let mut bytes = bytes.to_vec();
        bytes.resize(size, 0xFF);
        let marker = bytes.remove(page_size);
        if is_marking(address, marker, [&bytes, &[]]) {
            return self.set_marker(address.block, marker);
        }
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
        let levels = Planes::from_bytes(self.die.model.bits(), self.die.cells, &bytes);
        self.program(address, levels, marker, None)
    }
}

/// Whether a program writes nothing but a block's marker, as drivers do to retire it.
pub(crate) fn is_marking(address: Address, marker: u8, rest: [&[u8]; 2]) -> bool {
    address.page == 0
        && marker != UNMARKED
        && rest.iter().copied().flatten().all(|&byte| byte == 0xFF)
}
