//! Appending to the open blocks, a whole word line at a time.
//!
//! A page counts only once its word line is complete, since a torn or failed pass destroys the
//! pages before it. So no word line is ever open when a block is erased, and the block that a page
//! came from is not free until its new copy is safe.

use super::blocks::{Owner, State};
use super::header::{Header, Kind};
use super::scan::BLANK_BLOCKS;
use super::{Ftl, Slot, room};
use crate::nand::{Found, worked};
use crate::{Error, Result};
use qmbc_flash::array::Address;
use std::collections::VecDeque;

/// Making room may undo what it was made for, but hardly this often in a row.
pub const MOST_TRIES: usize = 4;

pub struct Item {
    pub kind: Kind,
    pub key: u32,
    pub data: Vec<u8>,
    /// The block that has the other copy of a record.
    pub avoid: Option<u32>,
    /// The copy of a record that this one takes the place of.
    pub replaces: Option<Address>,
}

impl Item {
    pub fn new(kind: Kind, key: u32, data: Vec<u8>) -> Self {
        Self { kind, key, data, avoid: None, replaces: None }
    }
}

#[derive(Default)]
pub struct Log {
    /// The next page of each open block, the oldest first.
    heads: Vec<Address>,
    /// The die that gets the next word line.
    turn: u32,
    /// Pages that wait for their word line to fill.
    pub buffer: VecDeque<Item>,
    pub sequence: u64,
    /// These two are as in [`Header`].
    pub stamp: u16,
    pub mount: u8,
    /// Whether data has been programmed since the latest record.
    pub has_grown: bool,
    /// Whether data, or a block's first word line, has been programmed with or since that record.
    pub needs_seal: bool,
    /// Whether nothing more can be programmed.
    pub is_closed: bool,
    /// The erases of the block that was opened last, until wear levelling has seen them.
    pub opened: Option<u32>,
}

impl Log {
    pub fn waiting(&self, page: u32) -> Option<&Item> {
        self.buffer.iter().rfind(|item| Owner::of(item.kind, item.key) == Owner::Page(page))
    }
}

impl Ftl {
    pub(super) fn append(&mut self, item: Item) -> Result<()> {
        self.log.buffer.push_back(item);
        self.drain(false)
    }

    /// Programs the word lines that the buffer fills; with `pad`, all of it.
    pub(super) fn drain(&mut self, pad: bool) -> Result<()> {
        while let Some(first) = self.log.buffer.front() {
            let head = self.head(first.avoid)?;
            if self.log.buffer.len() < self.line_size(head) as usize && !pad {
                break;
            }
            self.program_line(head)?;
        }
        Ok(())
    }

    fn line_size(&self, head: usize) -> u32 {
        (self.shape.pages_per_block - self.log.heads[head].page).min(self.shape.pages_per_word_line)
    }

    /// A word line of padding, whose stamp tells of the latest record. Without it, a mount would
    /// take data at the end for a late tear, and the loss of both copies for two cuts.
    pub(super) fn seal(&mut self) -> Result<()> {
        for _ in 0..MOST_TRIES {
            if self.log.needs_seal {
                self.make_room(None)?;
                let head = self.head(None)?;
                self.log.needs_seal = !self.log.buffer.is_empty();
                self.program_line(head)?;
                self.drain(true)?;
            }
        }
        Ok(())
    }

    /// Which of the open blocks gets the next word line. It opens one if need be.
    pub(super) fn head(&mut self, avoid: Option<u32>) -> Result<usize> {
        // At first, only a die that has none opens a block, and it does not take the last.
        for must in [false, true] {
            for step in 0..self.shape.dies {
                let die = (self.log.turn + step) % self.shape.dies;
                let is_here = |head: &Address| self.blocks.die_of(head.block) == die;
                let heads = &self.log.heads;
                let usable = heads.iter().position(|x| is_here(x) && Some(x.block) != avoid);
                let may_open = must || (!heads.iter().any(is_here) && self.blocks.free() > 1);
                if usable.is_some() || (may_open && self.open(die)?) {
                    self.log.turn = die;
                    return Ok(usable.unwrap_or(self.log.heads.len() - 1));
                }
            }
        }
        Err(self.out_of_room())
    }

    fn open(&mut self, die: u32) -> Result<bool> {
        while let Some(block) = self.blocks.next_free(die) {
            if self.take_erased(block)? {
                self.log.heads.push(Address { block, page: 0 });
                self.log.opened = Some(self.blocks.get(block).erases);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Takes a free block, or retires it if it cannot be erased.
    fn take_erased(&mut self, block: u32) -> Result<bool> {
        // An erase may fail without saying so.
        let is_erased = !self.blocks.open(block)
            || (worked(self.nand.erase(block))?
                && matches!(self.nand.read(Address { block, page: 0 })?, Found::Blank));
        if is_erased { Ok(true) } else { self.retire(block).map(|()| false) }
    }

    /// A mount takes an open block with room in it as proof that no flush came later, so those of
    /// earlier mounts must go. With them goes any torn page that might read another time.
    pub(super) fn erase_old_heads(&mut self) -> Result<()> {
        for block in self.blocks.to_erase.clone() {
            if self.blocks.get(block).state != State::Free || !self.take_erased(block)? {
                continue;
            } else if self.blocks.blank() < BLANK_BLOCKS as usize / 2 {
                self.blocks.put_back(block);
                continue;
            }
            // One more blank block might make a gap that ends the next scan.
            self.log.heads.push(Address { block, page: 0 });
            self.program_line(self.log.heads.len() - 1)?;
            if self.log.heads.pop_if(|head| head.block == block).is_some() {
                self.blocks.close(block);
            }
        }
        Ok(())
    }

    /// It is marked at once, so that a mount does not take its damage for lost pages.
    fn retire(&mut self, block: u32) -> Result<()> {
        self.nand.mark_bad(block)?;
        self.blocks.retire(block);
        self.check_wear();
        Ok(())
    }

    pub(super) fn slack(&self) -> Option<u64> {
        room::slack(&self.shape, self.shape.blocks - self.blocks.bad(), self.pages.into())
    }

    pub(super) fn check_wear(&mut self) {
        if self.slack().is_none() {
            self.wear_out();
        }
    }

    fn wear_out(&mut self) {
        let (bad, blocks) = (self.blocks.bad(), self.shape.blocks);
        self.report.read_only.get_or_insert_with(|| {
            format!(
                "it is worn out, with {bad} of its {blocks} blocks bad and no room left to write; \
                 copy its data to another"
            )
        });
    }

    pub(super) fn out_of_room(&mut self) -> Error {
        self.wear_out();
        self.log.is_closed = true;
        self.report.check_writable().expect_err("it has just turned read-only")
    }

    /// If a program fails, the pages stay in the buffer for another block.
    fn program_line(&mut self, head: usize) -> Result<()> {
        let size = self.line_size(head);
        let (Address { block, page: first }, sequence) = (self.log.heads[head], self.log.sequence);
        let (stamp, erases) = (self.log.stamp, self.blocks.get(block).erases);
        self.log.sequence += u64::from(size);
        self.log.turn = (self.log.turn + 1) % self.shape.dies;
        let line = (0..size).map(|i| (Address { block, page: first + i }, sequence + u64::from(i)));
        for (index, (place, sequence)) in line.clone().enumerate() {
            let item = self.log.buffer.get(index);
            let (kind, key, data) =
                item.map_or((Kind::Padding, 0, &[][..]), |item| (item.kind, item.key, &item.data));
            let header = Header { kind, mount: self.log.mount, key, sequence, stamp, erases };
            if !worked(self.nand.program(place, data, &header.bytes()))? {
                self.log.heads.remove(head);
                self.log.needs_seal = true;
                return self.retire(block);
            }
        }
        for (place, sequence) in line {
            if let Some(item) = self.log.buffer.pop_front() {
                self.log.needs_seal |= first == 0 || item.kind.is_data();
                self.commit(&item, place, sequence);
            }
        }
        self.log.heads[head].page += size;
        if first + size == self.shape.pages_per_block {
            self.log.heads.remove(head);
            self.blocks.close(block);
        }
        Ok(())
    }

    fn commit(&mut self, item: &Item, place: Address, sequence: u64) {
        self.blocks.claim(place, Owner::of(item.kind, item.key), sequence);
        let old = if item.kind == Kind::Record {
            self.ledger.add_copy(item.key, place, item.replaces)
        } else {
            let new = Slot { place: Some(place), sequence, trimmed: false };
            let slot = self.map.entry(item.key).or_insert(Slot { place: None, ..new });
            let trimmed = slot.trimmed && item.kind == Kind::Moved;
            self.dirty.extend((item.kind == Kind::Written).then_some(item.key));
            self.log.has_grown = true;
            std::mem::replace(slot, Slot { trimmed, ..new }).place
        };
        if let Some(old) = old {
            self.blocks.release(old);
        }
    }
}
