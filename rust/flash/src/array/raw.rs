//! A page without ECC: its cells as bytes, with the spare bytes that are kept apart in their places.
//! A one bit is erased, so 0xFF leaves cells at level 0.

use super::spare::lay_over;
use super::{Address, Ahead, Array, Contents, Cost, Die, Injection, Page, UNMARKED, is_blank};
use crate::Result;
use crate::cells::{Certainty, Occupied, Settings};
use qmbc_coding::ensure;
use qmbc_coding::lanes::{LANES, Planes};

pub struct RawPage {
    /// Unknown bits read as one.
    pub bytes: Vec<u8>,
    /// A one for each bit that the search did not reach.
    pub unknown: Vec<u8>,
    pub senses: u32,
    pub latency_us: f64,
}

/// Where a bit of a raw page is kept.
pub(super) enum Place {
    Cell { cell: usize, mask: u8 },
    Apart { offset: usize, mask: u8 },
}

impl Die {
    pub fn raw_size(&self) -> usize {
        (self.cells * self.page_bits()).div_ceil(8) + self.spare.apart.len()
    }

    /// The bits of a raw page, without those that only fill its last byte.
    pub fn raw_bits(&self) -> usize {
        self.cells * self.page_bits() + 8 * self.spare.apart.len()
    }

    /// Which byte of the cells a spare byte is, if it is not kept apart.
    pub fn byte_of_cells(&self, offset: usize) -> usize {
        self.geometry.page_size as usize + offset
            - self.spare.apart.partition_point(|&x| x < offset)
    }

    /// `bit` is below [`Die::raw_bits`].
    pub(super) fn place_of(&self, bit: usize) -> Place {
        let byte = match (bit / 8).checked_sub(self.geometry.page_size as usize) {
            Some(offset) if self.spare.apart.contains(&offset) => {
                return Place::Apart { offset, mask: 1 << (bit % 8) };
            }
            Some(offset) => self.byte_of_cells(offset),
            None => bit / 8,
        };
        // The order of `Planes::to_bytes`: each group's planes follow one another.
        let (index, group_bits) = (8 * byte + bit % 8, LANES * self.page_bits());
        let (first, within) = (index / group_bits * LANES, index % group_bits);
        let lanes = LANES.min(self.cells - first);
        Place::Cell { cell: first + within % lanes, mask: 1 << (within / lanes) }
    }

    /// Makes room among the bytes of the cells for those that are kept apart.
    fn widen(&self, bytes: &mut Vec<u8>, fill: u8) {
        let end = self.geometry.page_size as usize;
        self.spare.apart.iter().for_each(|offset| bytes.insert(end + offset, fill));
    }
}

impl Array {
    /// One search of a page, errors and all.
    pub fn read_raw(&mut self, address: Address, settings: &Settings) -> Result<RawPage> {
        self.check_power()?;
        let (mut probe, books, _) = self.access(address, Ahead::default())?.open(None);
        let (sensed, work) = (probe.search(settings)?, probe.work());
        let (senses, busy_us) = (work.senses, self.die.times().of_work(work));
        let (mut bytes, mut unknown) = (sensed.values.to_bytes(), sensed.hidden.to_bytes());
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
        self.die.widen(&mut bytes, UNMARKED);
        self.die.widen(&mut unknown, 0);
        lay_over(&mut bytes[self.die.geometry.page_size as usize..], &books.apart);
        let steps = vec![self.die.times().occupied(work)];
        self.charge(Cost { books, steps, senses, busy_us, failed: false, miscorrected: false })?;
        Ok(RawPage { bytes, unknown, senses, latency_us: busy_us })
    }

    /// [`Array::read_raw`] at the default reference, into `bytes`, where that is sure to find the cells
    /// erased, or just as programmed in a page that is `wanted`. Otherwise it does nothing.
    pub fn read_certain(
        &mut self,
        address: Address,
        wanted: impl FnOnce(&Page) -> bool,
        bytes: &mut Vec<u8>,
    ) -> Result<bool> {
        self.check_power()?;
        let times = self.die.times();
        // A read through the ECC would take longer than a raw one, and a blank page less.
        if times.transfer_us + times.decode_us > 0.0 {
            return Ok(false);
        }
        let (access, size) = (self.access(address, Ahead::default())?, self.die.cells.div_ceil(8));
        let words = match access.certainty() {
            Some((Certainty::Erased, _)) => &[][..],
            Some((Certainty::Levels(levels), page)) if wanted(page) => &levels.words,
            _ => return Ok(false),
        };
        bytes.clear();
        bytes.resize(size.next_multiple_of(8), UNMARKED);
        let eights = bytes.as_chunks_mut().0.iter_mut();
        eights.zip(words).for_each(|(eight, word)| *eight = (!word).to_le_bytes());
        bytes.truncate(size);
        self.die.widen(bytes, UNMARKED);
        let books = access.into_books();
        lay_over(&mut bytes[self.die.geometry.page_size as usize..], &books.apart);
        let busy_us = times.sense_us;
        let steps = vec![Occupied { die_us: busy_us, ..Occupied::default() }];
        self.charge(Cost { books, steps, senses: 1, busy_us, failed: false, miscorrected: false })
            .map(|()| true)
    }

    pub fn program_raw(&mut self, address: Address, bytes: &[u8]) -> Result<()> {
        let (die, size) = (&*self.die, self.die.raw_size());
        ensure!(bytes.len() <= size, "data has {} bytes and a raw page holds {size}", bytes.len());
        let (end, mut bytes) = (die.geometry.page_size as usize, bytes.to_vec());
        bytes.resize(size, UNMARKED);
        if let Some(mark) = die.marking(address, &bytes[..end], &bytes[end..]) {
            return self.set_mark(address, mark);
        }
        let apart = die.spare.apart_of(&bytes[end..]);
        die.spare.apart.iter().rev().for_each(|offset| _ = bytes.remove(end + offset));
        let reaches_cells = die.spare.programs_per_page == 1 || !is_blank(&bytes);
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
        let levels = Planes::from_bytes(die.page_bits(), die.cells, &bytes);
        let levels = reaches_cells.then(|| levels.into());
        self.program(address, Contents { levels, apart, ..Contents::default() })
    }

    /// Makes bits of the raw page read inverted, until the block is erased.
    pub fn flip_bits(&mut self, address: Address, bits: &[u32]) -> Result<()> {
        let flips = bits.iter().copied().collect();
        self.inject(address, &Injection { flips, ..Injection::default() }, false)
    }
}
