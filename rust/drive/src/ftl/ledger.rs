//! The ledger: records of which version of each page the host has flushed.
//!
//! Pages name themselves, so a mount needs no map. It needs the ledger to know that a page is
//! missing, and so is not to be replaced by an older copy, and that a page was trimmed. A record
//! states what has changed, and fills up with its share of a sweep over all pages. It is dropped
//! once those after it have swept them all.

use super::Ftl;
use super::header::Kind;
use super::log::{Item, MOST_TRIES};
use super::record::{Body, Extent, PREAMBLE_BYTES, Preamble};
use crate::Result;
use crate::nand::Found;
use qmbc_flash::array::Address;
use std::collections::{BTreeMap, BTreeSet};

pub struct Kept {
    pub bytes: Vec<u8>,
    /// See [`Preamble::swept`].
    pub swept: u32,
    /// At most two, each with whether it is fading.
    pub copies: Vec<(Address, bool)>,
}

impl Kept {
    /// Unless it has sound copies in two blocks: the block that a new one must stay out of, and
    /// the copy that it replaces.
    fn need(&self) -> Option<(Option<u32>, Option<Address>)> {
        match self.copies[..] {
            [(one, _)] => Some((Some(one.block), None)),
            [(weak, true), (other, _)] | [(other, _), (weak, true)] => {
                Some((Some(other.block), Some(weak)))
            }
            [(a, _), (b, _)] => (a.block == b.block).then_some((Some(a.block), Some(b))),
            _ => Some((None, None)),
        }
    }
}

#[derive(Default)]
pub struct Ledger {
    /// By number.
    records: BTreeMap<u32, Kept>,
    /// Those that may need a copy.
    unsound: BTreeSet<u32>,
    /// The sum of their shares of the sweep.
    swept: u64,
    pub latest: Preamble,
    /// Whether a flush of the host's changes stopped short. They may no longer count as dirty, and
    /// yet have only one copy of their record, which a mount may give up.
    pub is_unfinished: bool,
    /// Counts the copies that have been scrubbed.
    scrubbed: usize,
}

impl Ledger {
    pub fn keep(&mut self, number: u32, record: Kept) {
        self.swept += u64::from(record.swept);
        self.unsound.extend(record.need().map(|_| number));
        self.records.insert(number, record);
    }

    pub fn item(&self, number: u32) -> Item {
        Item::new(Kind::Record, number, self.records[&number].bytes.clone())
    }

    /// Returns the copy that is no longer needed.
    pub fn add_copy(&mut self, number: u32, new: Address, old: Option<Address>) -> Option<Address> {
        let copies = &mut self.records.get_mut(&number)?.copies;
        let replaced = copies.iter().position(|&(place, _)| Some(place) == old);
        copies.push((new, false));
        self.unsound.insert(number);
        replaced.or((copies.len() > 2).then_some(0)).map(|index| copies.remove(index).0)
    }

    /// The oldest record that is needed once a new one has `swept` more of so many `pages`.
    fn oldest_needed(&self, swept: u32, pages: u32) -> Option<u32> {
        let mut later = self.swept + u64::from(swept);
        let mut is_needed = |record: &Kept| {
            later -= u64::from(record.swept);
            later < u64::from(pages)
        };
        self.records.iter().find(|(_, record)| is_needed(record)).map(|(&number, _)| number)
    }
}

impl Ftl {
    /// States every change. No page of the host's may be in the buffer.
    pub(super) fn write_records(&mut self) -> Result<()> {
        // If much has changed, the sweep alone states it in fewer records.
        let lists = self.dirty.len() <= (self.map.len() / 8).max(self.shape.page_size / 16);
        self.ledger.is_unfinished |= !self.dirty.is_empty();
        loop {
            self.write_record(lists)?;
            if self.dirty.is_empty() {
                self.trimmed = 0;
                self.mend_records()?;
                self.seal()?;
                (self.log.has_grown, self.ledger.is_unfinished) = (false, false);
                return self.erase_old_heads();
            }
        }
    }

    fn write_record(&mut self, lists_changes: bool) -> Result<()> {
        self.make_room(None)?;
        let number = self.ledger.records.last_key_value().map_or(0, |(number, _)| number + 1);
        let (body, extents, mut preamble) = self.compose(lists_changes);
        let stated = |page: &u32| extents.iter().any(|extent| extent.pages.contains(page));
        let is_trimmed = |page: &u32| self.map.get(page).is_some_and(|slot| slot.trimmed);
        // A copy of a trimmed page would come after the record, and so pass for a new write.
        self.log
            .buffer
            .retain(|x| x.kind == Kind::Record || !(is_trimmed(&x.key) && stated(&x.key)));
        let changed: BTreeSet<u32> =
            extents.iter().flat_map(|x| self.dirty.range(x.pages.clone())).copied().collect();
        if changed.len() == self.dirty.len() {
            preamble.settled = preamble.as_of;
        }
        let oldest = self.ledger.oldest_needed(preamble.swept, self.pages).unwrap_or(number);
        preamble.earlier = number - oldest;
        let bytes = body.into_page(&preamble, self.shape.page_size);
        self.ledger.keep(number, Kept { bytes, swept: preamble.swept, copies: Vec::new() });
        self.log.needs_seal = false;
        self.log.buffer.push_front(self.ledger.item(number));
        self.drain(true)?;
        self.ledger.latest = preamble;
        for page in changed {
            self.dirty.remove(&page);
            if self.map[&page].trimmed {
                let place = self.map.remove(&page).and_then(|slot| slot.place);
                place.into_iter().for_each(|place| self.blocks.release(place));
            }
        }
        self.mend_record(number)?;
        self.log.stamp = number as u16;
        self.drain(true)?;
        let needed = self.ledger.records.split_off(&oldest);
        for record in std::mem::replace(&mut self.ledger.records, needed).into_values() {
            self.ledger.swept -= u64::from(record.swept);
            record.copies.into_iter().for_each(|(place, _)| self.blocks.release(place));
        }
        Ok(())
    }

    /// The next record, but for what it settles and the records that it needs.
    fn compose(&self, lists_changes: bool) -> (Body, Vec<Extent>, Preamble) {
        let (as_of, room) = (self.log.sequence, self.shape.page_size - PREAMBLE_BYTES);
        let (mut body, mut extents) = (Body::new(as_of), Vec::new());
        let mut next = 0;
        while let Some(&page) = self.dirty.range(next..).next().filter(|_| lists_changes) {
            let extent = self.extent_at(page, self.pages);
            if !body.add(&extent, room / 2) {
                break;
            }
            next = extent.pages.end;
            extents.push(extent);
        }
        let (mut cursor, mut swept) = (self.ledger.latest.cursor, 0);
        while swept < self.pages {
            let extent = self.extent_at(cursor, self.pages - swept);
            if !body.add(&extent, room) {
                break;
            }
            (cursor, swept) = (extent.pages.end % self.pages, swept + extent.pages.len() as u32);
            extents.push(extent);
        }
        (body, extents, Preamble { pages: self.pages, as_of, cursor, swept, ..self.ledger.latest })
    }

    /// The longest that starts at `start`, up to `most` pages.
    fn extent_at(&self, start: u32, most: u32) -> Extent {
        let limit = start.saturating_add(most).min(self.pages);
        let mut held = self.map.range(start..limit).filter(|(_, slot)| !slot.trimmed);
        match held.next() {
            Some((&page, first)) if page == start => {
                let run = (1..).zip(held).take_while(|&(step, (&page, slot))| {
                    (page, slot.sequence) == (start + step, first.sequence + u64::from(step))
                });
                Extent {
                    pages: start..start + 1 + run.count() as u32,
                    sequence: Some(first.sequence),
                }
            }
            next => Extent { pages: start..next.map_or(limit, |(&page, _)| page), sequence: None },
        }
    }

    /// Reads the next copy in turn. The host never reads a record, so it would fade unseen.
    pub(super) fn scrub_record(&mut self) -> Result<()> {
        let Ledger { records, scrubbed, unsound, .. } = &mut self.ledger;
        let (index, copy) = (*scrubbed / 2 % records.len(), *scrubbed % 2);
        *scrubbed += 1;
        if let Some((&number, record)) = records.iter_mut().nth(index)
            && let Some((place, fading)) = record.copies.get_mut(copy)
        {
            *fading = !matches!(self.nand.read(*place)?, Found::Page { fading: false, .. });
            unsound.insert(number);
        }
        Ok(())
    }

    /// Gives every record sound copies in two blocks.
    pub(super) fn mend_records(&mut self) -> Result<()> {
        for number in std::mem::take(&mut self.ledger.unsound) {
            self.mend_record(number)?;
        }
        Ok(())
    }

    fn mend_record(&mut self, number: u32) -> Result<()> {
        let need = |ftl: &Self| ftl.ledger.records.get(&number).and_then(Kept::need);
        for _ in 0..MOST_TRIES {
            if need(self).is_some() {
                self.drain(true)?;
            }
            let Some((avoid, replaces)) = need(self) else { break };
            if self.make_room(avoid)? == avoid && need(self) == Some((avoid, replaces)) {
                self.log.buffer.push_front(Item { avoid, replaces, ..self.ledger.item(number) });
                self.drain(true)?;
            }
        }
        Ok(())
    }
}
