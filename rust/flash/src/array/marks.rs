//! Bad-block marks, and the other spare bytes that are kept apart from the cells.

use super::faults::Operation;
use super::spare::{Mark, Overlay, clear_bits, mark_of};
use super::{Address, Array, Block, Outcome, Page, UNMARKED};
use crate::Result;
use std::collections::BTreeMap;

impl Block {
    /// `marker` is the block's as it stands.
    pub(super) fn add_mark(&mut self, marker: u8, page: u32, mark: Mark) {
        if page == 0 && mark[0] != UNMARKED {
            self.marker = Some(marker & mark[0]);
        }
        if page != 0 || mark[1] != UNMARKED {
            let old = self.marks.entry(page).or_insert([UNMARKED; 2]);
            *old = [old[0] & mark[0], old[1] & mark[1]];
        }
    }
}

impl Array {
    fn has_factory_mark(&self, block: u32) -> bool {
        self.block(block).marker.is_none() && self.state.faults.bad_blocks.contains(&block)
    }

    /// Spare byte 0 of the block's first page.
    pub(super) fn marker(&self, block: u32) -> u8 {
        if self.has_factory_mark(block) { 0 } else { self.block(block).marker.unwrap_or(UNMARKED) }
    }

    pub fn is_marked(&self, block: u32) -> bool {
        self.marker(block) != UNMARKED || !self.block(block).marks.is_empty()
    }

    /// By page, the marks that make a block bad.
    pub fn marks(&self, block: u32) -> BTreeMap<u32, Mark> {
        let mut marks = self.block(block).marks.clone();
        let first = self.apart(Address { block, page: 0 }, &Page::default());
        if !first.is_empty() {
            marks.insert(0, mark_of(&first));
        }
        marks
    }

    /// The blocks that are marked bad, ascending.
    pub fn bad_blocks(&self) -> Vec<u32> {
        let blocks = self.state.blocks.iter();
        let marked = blocks.filter(|(_, block)| block.marker.is_some() || !block.marks.is_empty());
        let mut suspects = self.state.faults.bad_blocks.clone();
        suspects.extend(marked.map(|(&index, _)| index));
        suspects.into_iter().filter(|&block| self.is_marked(block)).collect()
    }

    /// What has been programmed in the spare area of `page`, at `address`, apart from its cells.
    pub fn apart(&self, address: Address, page: &Page) -> Overlay {
        let mut apart = page.apart.clone();
        clear_bits(&mut apart, 0, page.marker.unwrap_or(UNMARKED));
        if address.page == 0 {
            let wide = self.die.spare.mark_bytes == 2 && self.has_factory_mark(address.block);
            clear_bits(&mut apart, 0, self.marker(address.block));
            clear_bits(&mut apart, 1, if wide { 0 } else { UNMARKED });
        }
        if let Some(mark) = self.block(address.block).marks.get(&address.page) {
            (0..2).for_each(|offset| clear_bits(&mut apart, offset, mark[offset]));
        }
        apart
    }

    /// Writes zeros to the block's mark. This works on a failing block and breaks no rule.
    pub fn mark_bad(&mut self, block: u32) -> Result<()> {
        let second = if self.die.spare.mark_bytes == 2 { 0 } else { UNMARKED };
        self.set_mark(Address { block, page: 0 }, [0, second])
    }

    /// The same, with any mark but a blank one, in any page.
    pub fn set_mark(&mut self, address: Address, mark: Mark) -> Result<()> {
        self.die.geometry.check_address(address)?;
        self.check_writable()?;
        self.check_power()?;
        let (marker, busy_us) = (self.marker(address.block), self.die.model.profile.program_us);
        self.change(address.block, |meta, block| {
            block.add_mark(marker, address.page, mark);
            meta.counters.busy_us += busy_us;
        })?;
        self.log.record(&self.state.meta, Operation::MarkBad, address, Outcome::Ok, busy_us);
        self.occupy_die(Operation::MarkBad, address, busy_us);
        Ok(())
    }
}
