//! The translation layer that ships: a log of pages that name themselves, and a ledger of what the
//! host has flushed. `docs/translation.md` gives the format and argues why it is safe.

mod blocks;
mod collect;
mod ending;
mod header;
mod ledger;
mod log;
mod mount;
mod record;
mod room;
mod scan;
mod survey;

pub use collect::{Candidate, Victim};

use crate::drive::{BlockUse, Layer, LayerReport};
use crate::nand::{Found, Nand, Shape};
use crate::{Error, Result};
use blocks::{Blocks, Owner};
use header::{Header, Kind};
use ledger::Ledger;
use log::{Item, Log};
use qmbc_flash::array::Address;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

/// Records age as the data does, and there are fewer than one copy for so many pages.
const REFRESHES_A_SCRUB: u64 = 4;

/// Where a logical page is.
#[derive(Clone, Copy)]
struct Slot {
    /// `None` if it is lost.
    place: Option<Address>,
    sequence: u64,
    /// It reads as zeros, and is kept until a record says so: a cut before that brings it back.
    trimmed: bool,
}

pub struct Ftl {
    nand: Box<dyn Nand>,
    shape: Shape,
    victim: Option<Victim>,
    /// Logical ones.
    pages: u32,
    map: BTreeMap<u32, Slot>,
    /// The pages that the host has changed, and no record has stated since.
    dirty: BTreeSet<u32>,
    /// How many pages have been trimmed since the last flush.
    trimmed: u32,
    blocks: Blocks,
    log: Log,
    ledger: Ledger,
    /// The page of the latest read, if that advised a rewrite.
    fading: Option<(u32, Vec<u8>)>,
    /// Why no read can be trusted, if so.
    doubt: Option<String>,
    report: LayerReport,
}

impl Ftl {
    /// Makes a drive of so many `pages` on an erased chip.
    pub fn format(mut nand: Box<dyn Nand>, pages: u64, victim: Option<Victim>) -> Result<Self> {
        let (shape, bad) = (nand.shape(), nand.bad_blocks()?);
        let pages = Self::check(&shape, bad.len() as u32, pages, None)?;
        let mut ftl = Self::empty(nand, pages, Blocks::new(shape, bad), victim);
        ftl.write_records().map(|()| ftl)
    }

    /// Whether [`Ftl::format`] would take this chip and size.
    pub fn check(shape: &Shape, bad_blocks: u32, pages: u64, remedy: Option<&str>) -> Result<u32> {
        room::check(shape, shape.blocks - bad_blocks, pages, remedy)
    }

    fn empty(nand: Box<dyn Nand>, pages: u32, blocks: Blocks, victim: Option<Victim>) -> Self {
        let (map, dirty, trimmed, log, ledger, fading, doubt, report) = Default::default();
        let shape = nand.shape();
        Self {
            nand,
            shape,
            victim,
            pages,
            map,
            dirty,
            trimmed,
            blocks,
            log,
            ledger,
            fading,
            doubt,
            report,
        }
    }

    /// The data of a logical page, and whether it is fading.
    fn fetch(&mut self, page: u32, place: Address) -> Result<Option<(Vec<u8>, bool)>> {
        let Found::Page { payload, fading } = self.nand.read(place)? else { return Ok(None) };
        let (mut data, size) = (Arc::unwrap_or_clone(payload), self.shape.page_size);
        let expected = (Owner::Page(page), self.map[&page].sequence);
        let is_right = |x: &Header| (Owner::of(x.kind, x.key), x.sequence) == expected;
        let header = Header::parse(&data[size..]).filter(is_right);
        data.truncate(size);
        Ok(header.map(|_| (data, fading)))
    }

    fn put(&mut self, kind: Kind, page: u32, data: Vec<u8>) -> Result<()> {
        self.report.check_writable()?;
        self.make_room(None)?;
        self.report.check_writable()?;
        self.append(Item::new(kind, page, data))
    }

    fn refresh(&mut self, page: u32, data: Vec<u8>) -> Result<()> {
        if self.report.refreshed_pages.is_multiple_of(REFRESHES_A_SCRUB) {
            self.scrub_record()?;
        }
        match self.put(Kind::Moved, page, data).and_then(|()| self.mend_records()) {
            Err(Error::ReadOnly(_)) => Ok(()),
            outcome => outcome.map(|()| self.report.refreshed_pages += 1),
        }
    }
}

impl Layer for Ftl {
    fn pages(&self) -> u64 {
        self.pages.into()
    }

    fn read(&mut self, page: u64, data: &mut [u8]) -> Result<()> {
        let (size, page) = (self.shape.page_size as u64, page as u32);
        self.fading = None;
        if let Some(doubt) = &self.doubt {
            return Err(Error::Lost(doubt.clone()));
        }
        let (slot, waiting) = (self.map.get(&page).copied(), self.log.waiting(page));
        let written = waiting.is_some_and(|item| item.kind == Kind::Written);
        if !written && slot.is_none_or(|slot| slot.trimmed) {
            data.fill(0);
            return Ok(());
        } else if let Some(item) = waiting {
            data.copy_from_slice(&item.data);
            return Ok(());
        }
        let place = slot.and_then(|slot| slot.place);
        let found = place.map(|place| self.fetch(page, place)).transpose()?;
        let Some((bytes, fading)) = found.flatten() else {
            let first = u64::from(page) * size;
            let home = place.map_or("their page".into(), |place| place.to_string());
            return Err(Error::Lost(format!(
                "bytes {first} to {} are lost: {home} could not be read; write or trim all of \
                 them to use them again",
                first + size - 1
            )));
        };
        data.copy_from_slice(&bytes);
        self.fading = fading.then_some((page, bytes));
        Ok(())
    }

    fn after_read(&mut self) -> Result<()> {
        match self.fading.take().filter(|_| self.report.read_only.is_none()) {
            Some((page, data)) => self.refresh(page, data),
            None => Ok(()),
        }
    }

    fn write(&mut self, page: u64, data: &[u8]) -> Result<()> {
        self.mend_records()?;
        self.put(Kind::Written, page as u32, data.to_vec())
    }

    fn trim(&mut self, pages: Range<u64>) -> Result<()> {
        let pages = pages.start as u32..pages.end as u32;
        self.log.buffer.retain(|item| item.kind != Kind::Written || !pages.contains(&item.key));
        for (&page, slot) in self.map.range_mut(pages).filter(|(_, slot)| !slot.trimmed) {
            slot.trimmed = true;
            self.dirty.insert(page);
            self.trimmed += 1;
        }
        // Until it is recorded, collection would go on moving what was trimmed.
        if self.trimmed >= self.shape.pages_per_block { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let owes = !self.dirty.is_empty() || self.ledger.is_unfinished;
        if !owes && self.log.buffer.is_empty() && !self.log.has_grown {
            return Ok(());
        }
        // A drive that has just worn out may yet have room to keep what it took.
        if self.log.is_closed {
            let waits = self.log.buffer.iter().any(|item| item.kind == Kind::Written);
            return if waits || owes { self.report.check_writable() } else { Ok(()) };
        }
        self.drain(true)?;
        self.write_records()
    }

    fn report(&self) -> Result<LayerReport> {
        Ok(self.report.clone())
    }

    fn blocks(&self) -> Vec<BlockUse> {
        self.blocks.uses().collect()
    }
}
