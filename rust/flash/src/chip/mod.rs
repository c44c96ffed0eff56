//! The chip: its state, in memory or in an image, and what can be asked of it.

mod history;
mod log;
mod power;
mod write;

pub use history::Snapshot;
pub use log::{Entry, Log, Outcome};
pub use power::Supply;

use crate::faults::{Faults, Operation};
use crate::image::Image;
use crate::injection::Injection;
use crate::onfi::{Features, Interface};
use crate::profile::Condition;
use crate::read::{Reader, Situation};
use crate::state::{Block, Meta, Page, State, UNMARKED};
use crate::{Address, Design, Result};
use history::{Savepoint, Volatile};
use qmbc_coding::ensure;
use std::path::Path;
use std::sync::{Arc, LazyLock};

/// The most cycles, days or reads that a chip can have been through.
pub const MAX_STRESS: u64 = 1_000_000_000_000;

static UNTOUCHED: LazyLock<Block> = LazyLock::new(Block::default);

pub struct Chip {
    design: Arc<Design>,
    state: State,
    image: Option<Image>,
    /// One for each open transaction.
    savepoints: Vec<Savepoint>,
    volatile: Volatile,
    supply: Supply,
    log: Log,
}

impl Chip {
    pub fn new(design: Design) -> Self {
        Self::with_state(Arc::new(design), State::default(), None)
    }

    fn with_state(design: Arc<Design>, state: State, image: Option<Image>) -> Self {
        let (savepoints, volatile, supply, log) = Default::default();
        Self { design, state, image, savepoints, volatile, supply, log }
    }

    /// A read-only chip refuses changes, and keeps its count of reads in memory.
    pub fn open(path: &Path, read_only: bool) -> Result<Self> {
        let (image, design, state) = Image::open(path, read_only)?;
        Ok(Self::with_state(Arc::new(design), state, Some(image)))
    }

    pub fn design(&self) -> &Arc<Design> {
        &self.design
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    /// Whether its image was copied or moved without the log of its latest operations.
    pub fn lacks_log(&self) -> bool {
        self.image.as_ref().is_some_and(Image::lacks_log)
    }

    pub fn log(&self) -> &Log {
        &self.log
    }

    pub(crate) fn features(&self) -> &Features {
        &self.volatile.interface.features
    }

    pub(crate) fn interface(&mut self) -> &mut Interface {
        &mut self.volatile.interface
    }

    pub fn block(&self, index: u32) -> &Block {
        self.state.blocks.get(&index).map_or(&UNTOUCHED, |block| block)
    }

    pub fn pe_cycles(&self, block: u32) -> u64 {
        self.state.meta.pe_cycles + self.block(block).pe_cycles
    }

    /// Reads of the block since it was last erased.
    pub fn reads(&self, index: u32) -> u64 {
        let block = self.block(index);
        (self.state.meta.reads + block.reads).saturating_sub(block.reads_cleared)
    }

    /// Spare byte 0 of the block's first page: 0xFF unless the block is marked bad.
    pub fn marker(&self, block: u32) -> u8 {
        let factory = if self.state.faults.bad_blocks.contains(&block) { 0 } else { UNMARKED };
        self.block(block).marker.unwrap_or(factory)
    }

    /// Spare byte 0 of the page at `address`.
    pub fn page_marker(&self, address: Address, page: &Page) -> u8 {
        if address.page == 0 { self.marker(address.block) } else { page.marker.unwrap_or(UNMARKED) }
    }

    /// The blocks that are marked bad, ascending.
    pub fn bad_blocks(&self) -> Vec<u32> {
        let marked = self.state.blocks.iter().filter(|(_, block)| block.marker.is_some());
        let mut suspects = self.state.faults.bad_blocks.clone();
        suspects.extend(marked.map(|(&index, _)| index));
        suspects.into_iter().filter(|&block| self.marker(block) != UNMARKED).collect()
    }

    pub fn page(&self, address: Address) -> Result<Option<Arc<Page>>> {
        self.design.geometry.check_address(address)?;
        let pages = &self.block(address.block).pages;
        match (pages.held.get(&address.page), &self.image) {
            (None, Some(image)) if pages.contains(address.page) => {
                image.page(&self.design, address).map(Some)
            }
            (held, _) => Ok(held.cloned()),
        }
    }

    /// Applies `edit` to one block and the chip's own state: wholly, or on an error not at all.
    fn change(&mut self, index: u32, edit: impl FnOnce(&mut Meta, &mut Block)) -> Result<()> {
        let State { meta, blocks, .. } = &mut self.state;
        let Some(image) = self.image.as_mut().filter(|image| !image.is_read_only()) else {
            edit(meta, Arc::make_mut(blocks.entry(index).or_default()));
            return Ok(());
        };
        let old = blocks.get(&index).map_or(&*UNTOUCHED, |block| block);
        let (mut new_meta, mut new) = (*meta, old.clone());
        edit(&mut new_meta, &mut new);
        let count = blocks.len() + usize::from(!blocks.contains_key(&index));
        image.save_block(&new_meta, count, index, old, &mut new)?;
        *meta = new_meta;
        blocks.insert(index, Arc::new(new));
        Ok(())
    }

    fn change_chip(&mut self, meta: Meta, faults: Option<Faults>) -> Result<()> {
        self.check_writable()?;
        if let Some(image) = &mut self.image {
            image.save_chip(&meta, self.state.blocks.len(), faults.as_ref())?;
        }
        self.state.meta = meta;
        if let Some(faults) = faults {
            self.state.faults = Arc::new(faults);
        }
        Ok(())
    }

    fn check_writable(&self) -> Result<()> {
        self.image.as_ref().map_or(Ok(()), Image::check_writable)
    }

    /// Reads all of the image, to find damage now that would otherwise show when a page is read.
    pub fn verify(&self) -> Result<()> {
        self.image.as_ref().map(Image::check_structure).transpose()?;
        for (&block, contents) in &self.state.blocks {
            contents
                .pages
                .numbers()
                .try_for_each(|page| self.page(Address { block, page }).map(drop))?;
        }
        Ok(())
    }

    pub fn set_faults(&mut self, faults: Faults) -> Result<()> {
        self.change_chip(self.state.meta, Some(faults.resolved(&self.design)?))
    }

    pub fn set_strict(&mut self, strict: bool) -> Result<()> {
        self.change_chip(Meta { lenient: !strict, ..self.state.meta }, None)
    }

    /// Adds wear and reads, to one block or to all, and lets `days` pass at `celsius`. No data is erased.
    pub fn age(
        &mut self,
        block: Option<u32>,
        pe_cycles: u64,
        reads: u64,
        days: f64,
        celsius: Option<f64>,
    ) -> Result<()> {
        self.check_writable()?;
        let (mut meta, model) = (self.state.meta, &self.design.model);
        let celsius = celsius.unwrap_or(model.profile.celsius);
        ensure!(
            (-100.0..=300.0).contains(&celsius),
            "celsius is {celsius}; it must be from -100 to 300"
        );
        ensure!(days >= 0.0, "days is {days}; it must be at least 0");
        meta.clock_days += days;
        meta.retention_days += days * model.acceleration(celsius);
        // Erases and reads may carry a block past the limit; that bars only adding more.
        let within = |now: u64, more: u64| more == 0 || now.saturating_add(more) <= MAX_STRESS;
        let own = block.map_or(&*UNTOUCHED, |block| self.block(block));
        ensure!(
            within(meta.pe_cycles + own.pe_cycles, pe_cycles)
                && within(meta.reads + own.reads, reads)
                && meta.retention_days.max(meta.clock_days) <= MAX_STRESS as f64,
            "the chip would pass {MAX_STRESS} cycles, reads or equivalent days, which is the limit"
        );
        let Some(block) = block else {
            return self.change_chip(
                Meta { pe_cycles: meta.pe_cycles + pe_cycles, reads: meta.reads + reads, ..meta },
                None,
            );
        };
        self.design.geometry.check_block(block)?;
        self.change(block, |old, block| {
            *old = meta;
            block.pe_cycles += pe_cycles;
            block.reads += reads;
        })
    }

    /// Adds to a page's lasting injection, or with `replace` takes its place.
    pub fn inject(&mut self, address: Address, injection: &Injection, replace: bool) -> Result<()> {
        self.check_writable()?;
        let mut page = self.page(address)?.map(Arc::unwrap_or_clone).unwrap_or_default();
        if injection.is_empty() && page.injection.is_empty() {
            return Ok(());
        }
        page.injection = if replace { injection.clone() } else { page.injection.and(injection) };
        page.injection.check(&self.design)?;
        self.change(address.block, |_, block| block.pages.put(address.page, page))
    }

    /// The page as the next read will find it, with `extra` injected for this read alone. Nothing
    /// in the chip changes until [`Chip::finish_read`].
    pub fn reader(&self, address: Address, extra: Option<&Injection>) -> Result<Reader> {
        extra.map(|injection| injection.check(&self.design)).transpose()?;
        let (page, block) = (self.page(address)?.unwrap_or_default(), self.block(address.block));
        let (pe_cycles, reads) =
            (self.pe_cycles(address.block) as f64, self.reads(address.block) as f64);
        let situation = Situation {
            address,
            clock: Condition { pe_cycles, days: self.state.meta.retention_days, reads },
            erases: block.erases,
            read_number: self.state.meta.counters.reads,
            marker: self.page_marker(address, &page),
            remembered: block.remembered.clone(),
        };
        Ok(Reader::new(self.design.clone(), page, situation, &self.state.faults, extra))
    }

    /// [`Chip::reader`] for a read that needs power.
    pub fn begin_read(&self, address: Address, extra: Option<&Injection>) -> Result<Reader> {
        self.check_power()?;
        self.reader(address, extra)
    }

    /// Charges a read's senses and its disturbance to the chip.
    pub fn finish_read(&mut self, reader: &Reader) -> Result<()> {
        let (address, senses, busy_us) = (reader.address(), reader.senses(), reader.latency_us());
        let outcome = if reader.failed() { Outcome::Failed } else { Outcome::Ok };
        self.change(address.block, |meta, block| {
            // What a read leaves with its block does not outlast an erase that came meanwhile.
            if block.erases == reader.erases() {
                block.reads += 1;
                block.remembered = reader.remembered().to_vec();
            }
            meta.counters.reads += 1;
            meta.counters.failed_reads += u64::from(outcome == Outcome::Failed);
            meta.counters.senses += u64::from(senses);
            meta.counters.busy_us += busy_us;
        })?;
        self.log.record(&self.state.meta, Operation::Read, address, outcome, busy_us);
        Ok(())
    }
}
