//! Continuous reads: the data of page after page, without spare bytes, under one chip select.

use super::device::Device;
use super::{IDLE, features};
use crate::Result;
use crate::array::Address;
use crate::chip::Chip;

impl Device {
    pub(super) fn is_continuous(&self, chip: &Chip) -> bool {
        let spi = self.part.pins();
        spi.continuous_bit != 0
            && features::configuration(chip, spi) & spi.continuous_bit != 0
            && !self.in_otp(chip)
    }

    /// The part has one plane.
    pub(super) fn read_on(&mut self, chip: &mut Chip, mut bytes: &mut [u8]) -> Result<()> {
        let page_size = self.part.page_size as usize;
        while !bytes.is_empty() {
            self.latest.get_or_insert(self.health);
            let register = &mut self.caches.of_plane(0).register;
            let held = register.advance(bytes.len().min(page_size - register.column));
            let (taken, rest) = bytes.split_at_mut(held.len());
            taken.copy_from_slice(held);
            bytes = rest;
            if !bytes.is_empty() && !self.turn_page(chip)? {
                bytes.fill(IDLE);
                break;
            }
        }
        Ok(())
    }

    /// Returns whether there is a next page.
    fn turn_page(&mut self, chip: &mut Chip) -> Result<bool> {
        let per_block = self.part.pages_per_block;
        let next = self.caches.read.map(|Address { block, page }| Address {
            block: block + (page + 1) / per_block,
            page: (page + 1) % per_block,
        });
        let Some(next) = next.filter(|next| next.block < self.part.blocks) else {
            let note = "a continuous read ran past the last page, or began with no page read (13)";
            chip.array.note_mistake(None, note.into());
            return Ok(false);
        };
        let worst = self.health.flips;
        self.read(chip, next)?;
        // The part senses a page while the one before is clocked out.
        self.busy.pass(f64::INFINITY);
        self.latest = Some(self.health);
        self.health.flips = worst.zip(self.health.flips).map(|(old, new)| old.max(new));
        self.begin_read(chip, 0);
        Ok(true)
    }
}
