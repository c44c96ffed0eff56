//! The chip: its state, in memory or in an image, and what can be asked of it.

mod log;
mod write;

pub use log::{Entry, Log, Outcome};

use crate::faults::{Faults, Operation};
use crate::image::Image;
use crate::injection::Injection;
use crate::profile::Condition;
use crate::read::{Reader, Situation};
use crate::state::{Block, Cut, Meta, Page, Slot, State, UNMARKED};
use crate::{Address, Design, Error, Result};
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
    /// The state at the start of each open transaction.
    savepoints: Vec<(State, u64)>,
    powered: bool,
    log: Log,
}

/// A chip's whole state at one moment. It shares pages with the chip, so it costs little.
#[derive(Clone)]
pub struct Snapshot {
    design: Arc<Design>,
    state: State,
    powered: bool,
}

impl Chip {
    pub fn new(design: Design) -> Self {
        Self::with_state(Arc::new(design), State::default(), None)
    }

    fn with_state(design: Arc<Design>, state: State, image: Option<Image>) -> Self {
        Self { design, state, image, savepoints: Vec::new(), powered: true, log: Log::default() }
    }

    /// Writes this chip as a new image. A file at `path` is replaced only with `overwrite`.
    pub fn save_as(&self, path: &Path, overwrite: bool) -> Result<()> {
        Image::create(path, overwrite, &self.design, &self.loaded()?)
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

    pub fn log(&mut self) -> &mut Log {
        &mut self.log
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

    /// The blocks that are marked bad, ascending.
    pub fn bad_blocks(&self) -> Vec<u32> {
        let marked = self.state.blocks.iter().filter(|(_, block)| block.marker.is_some());
        let mut suspects = self.state.faults.bad_blocks.clone();
        suspects.extend(marked.map(|(&index, _)| index));
        suspects.into_iter().filter(|&block| self.marker(block) != UNMARKED).collect()
    }

    pub fn page(&self, address: Address) -> Result<Option<Arc<Page>>> {
        self.design.geometry.check_address(address)?;
        match (self.block(address.block).pages.get(&address.page), &self.image) {
            (Some(Slot { page: None, .. }), Some(image)) => {
                image.page(&self.design, address).map(Some)
            }
            (slot, _) => Ok(slot.and_then(|slot| slot.page.clone())),
        }
    }

    /// Applies `edit` to one block and the chip's own state: wholly, or on an error not at all.
    fn change(&mut self, index: u32, edit: impl FnOnce(&mut Meta, &mut Block)) -> Result<()> {
        let State { meta, blocks, .. } = &mut self.state;
        let Some(image) = self.image.as_mut().filter(|image| !image.read_only) else {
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

    pub(crate) fn check_power(&self) -> Result<()> {
        if self.powered {
            return Ok(());
        }
        Err(Error::PowerLoss("the chip has no power; call power_on first".into()))
    }

    /// Starts a group of operations that [`Chip::end`] keeps or undoes as one. Groups may nest.
    pub fn begin(&mut self) -> Result<()> {
        self.image.as_mut().map(Image::begin).transpose()?;
        self.savepoints.push((self.state.clone(), self.log.recorded()));
        Ok(())
    }

    pub fn end(&mut self, keep: bool) -> Result<()> {
        let Some((before, recorded)) = self.savepoints.pop() else { return Ok(()) };
        let ended = self.image.as_mut().map_or(Ok(()), |image| image.end(keep));
        if !keep || ended.is_err() {
            self.state = before;
            self.log.rewind(recorded);
        }
        ended
    }

    /// The state with every page in memory.
    fn loaded(&self) -> Result<State> {
        let mut state = self.state.clone();
        for (&block, contents) in state.blocks.iter_mut().filter(|_| self.image.is_some()) {
            for (&page, slot) in &mut Arc::make_mut(contents).pages {
                slot.page = self.page(Address { block, page })?;
            }
        }
        Ok(state)
    }

    /// Reads all of the image, to find damage now that would otherwise show when a page is read.
    pub fn verify(&self) -> Result<()> {
        self.image.as_ref().map(Image::check_structure).transpose()?;
        for (&block, contents) in &self.state.blocks {
            contents
                .pages
                .keys()
                .try_for_each(|&page| self.page(Address { block, page }).map(drop))?;
        }
        Ok(())
    }

    /// From an image, this reads every page into memory.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Ok(Snapshot { design: self.design.clone(), state: self.loaded()?, powered: self.powered })
    }

    /// Returns to `snapshot`, and empties the log.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        ensure!(
            Arc::ptr_eq(&self.design, &snapshot.design),
            "the snapshot is of another chip; restore it to that one, or a fork of it"
        );
        self.check_writable()?;
        let mut state = snapshot.state.clone();
        self.image.as_mut().map(|image| image.replace(&mut state)).transpose()?;
        (self.state, self.powered) = (state, snapshot.powered);
        self.log.clear();
        Ok(())
    }

    /// A chip in memory that starts as this one is now.
    pub fn fork(&self) -> Result<Self> {
        Ok(Self {
            powered: self.powered,
            ..Self::with_state(self.design.clone(), self.loaded()?, None)
        })
    }

    pub fn set_faults(&mut self, faults: Faults) -> Result<()> {
        self.change_chip(self.state.meta, Some(faults.resolved(&self.design)?))
    }

    pub fn set_strict(&mut self, strict: bool) -> Result<()> {
        self.change_chip(Meta { lenient: !strict, ..self.state.meta }, None)
    }

    /// Lets `after` more programs or erases finish, and tears the next at `progress`.
    pub fn cut_power(&mut self, after: u64, progress: f32) -> Result<()> {
        ensure!((0.0..=1.0).contains(&progress), "progress is {progress}; it must be from 0 to 1");
        self.change_chip(Meta { cut: Some(Cut { after, progress }), ..self.state.meta }, None)
    }

    /// Restores power, and calls off a cut that has not come yet.
    pub fn power_on(&mut self) -> Result<()> {
        if self.state.meta.cut.is_some() {
            self.change_chip(Meta { cut: None, ..self.state.meta }, None)?;
        }
        self.powered = true;
        Ok(())
    }

    pub fn is_powered(&self) -> bool {
        self.powered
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
        let own = block.map_or(&*UNTOUCHED, |block| self.block(block));
        ensure!(
            (meta.pe_cycles + own.pe_cycles).saturating_add(pe_cycles) <= MAX_STRESS
                && (meta.reads + own.reads).saturating_add(reads) <= MAX_STRESS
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

    /// Adds to a page's lasting injection, or with `None` removes it.
    pub fn inject(&mut self, address: Address, injection: Option<&Injection>) -> Result<()> {
        self.check_writable()?;
        let mut page = self.page(address)?.map(Arc::unwrap_or_clone).unwrap_or_default();
        if injection.is_none() && page.injection.is_empty() {
            return Ok(());
        }
        page.injection = injection.map(|more| page.injection.and(more)).unwrap_or_default();
        page.injection.check(&self.design)?;
        self.change(address.block, |_, block| put(block, address.page, page))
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
            marker: if address.page == 0 {
                self.marker(address.block)
            } else {
                page.marker.unwrap_or(UNMARKED)
            },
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
            block.reads += 1;
            block.remembered = reader.remembered().to_vec();
            meta.counters.reads += 1;
            meta.counters.failed_reads += u64::from(outcome == Outcome::Failed);
            meta.counters.senses += u64::from(senses);
            meta.counters.busy_us += busy_us;
        })?;
        self.log.record(&self.state.meta, Operation::Read, address, outcome, busy_us);
        Ok(())
    }
}

fn put(block: &mut Block, index: u32, page: Page) {
    if page == Page::default() {
        block.pages.remove(&index);
    } else {
        block.pages.insert(index, Slot::new(page));
    }
}
