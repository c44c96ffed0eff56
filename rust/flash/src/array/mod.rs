//! The array: blocks of pages, in memory or in an image, under the rules of NAND flash.

pub mod faults;
mod geometry;
mod history;
mod injection;
mod log;
mod page;
mod page_map;
mod power;
mod raw;
mod selection;
mod sense;
mod state;
mod store;
mod stress;
mod volatile;
mod write;

pub use geometry::{Address, Die, Geometry};
pub use history::{Snapshot, Unstored};
pub use injection::Injection;
pub use log::{Entry, Log, Outcome};
pub use page::Page;
pub use power::Supply;
pub use raw::RawPage;
pub(crate) use raw::is_marking;
pub use selection::{BlockKind, Selection};
pub use sense::{Access, Ahead, Bookkeeping, Cost, Truth};
pub use state::{Block, Counters, Meta, State, UNMARKED};
pub use stress::MAX_STRESS;
pub use volatile::{Dialogue, Registers, Volatile};

use crate::Result;
use faults::Faults;
use history::Savepoint;
use std::sync::{Arc, LazyLock};
use store::Store;

static UNTOUCHED: LazyLock<Block> = LazyLock::new(Block::default);

pub struct Array {
    die: Arc<Die>,
    state: State,
    store: Option<Store>,
    /// One for each open transaction.
    savepoints: Vec<Savepoint>,
    pub(crate) volatile: Volatile,
    supply: Supply,
    log: Log,
}

impl Array {
    /// A blank one, in memory.
    pub fn new(die: Arc<Die>) -> Self {
        let (state, store, savepoints, volatile, supply, log) = Default::default();
        Self { die, state, store, savepoints, volatile, supply, log }
    }

    pub fn die(&self) -> &Arc<Die> {
        &self.die
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn log(&self) -> &Log {
        &self.log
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

    /// `None` for a plain blank.
    pub fn page(&self, address: Address) -> Result<Option<Arc<Page>>> {
        self.die.geometry.check_address(address)?;
        let pages = &self.block(address.block).pages;
        match (pages.held.get(&address.page), &self.store) {
            (None, Some(store)) if pages.contains(address.page) => {
                store.page(&self.die, address).map(Some)
            }
            (held, _) => Ok(held.cloned()),
        }
    }

    /// Applies `edit` to one block and the chip's own state: wholly, or on an error not at all.
    fn change(&mut self, index: u32, edit: impl FnOnce(&mut Meta, &mut Block)) -> Result<()> {
        let state = &mut self.state;
        let Some(store) = self.store.as_mut().filter(|store| !store.image.is_read_only()) else {
            edit(&mut state.meta, Arc::make_mut(state.blocks.entry(index).or_default()));
            return Ok(());
        };
        let old = state.blocks.get(&index).map_or(&*UNTOUCHED, |block| block);
        let (mut meta, mut new) = (state.meta, old.clone());
        edit(&mut meta, &mut new);
        let blocks = state.blocks.len() + usize::from(!state.blocks.contains_key(&index));
        store.save_block(&meta, blocks, index, old, &mut new)?;
        state.meta = meta;
        state.blocks.insert(index, Arc::new(new));
        Ok(())
    }

    fn change_chip(&mut self, meta: Meta, faults: Option<Faults>) -> Result<()> {
        self.check_writable()?;
        if let Some(store) = &mut self.store {
            store.save_chip(&meta, self.state.blocks.len(), faults.as_ref())?;
        }
        self.state.meta = meta;
        if let Some(faults) = faults {
            self.state.faults = Arc::new(faults);
        }
        Ok(())
    }

    fn check_writable(&self) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| store.image.check_writable())
    }
}
