//! The array: blocks of pages, in memory or in an image, under the rules of NAND flash.

pub mod faults;
mod geometry;
mod history;
mod injection;
mod log;
mod marks;
mod occupancy;
mod otp;
mod page;
mod page_map;
mod power;
mod raw;
mod rules;
mod selection;
mod sense;
mod shared_line;
mod spare;
mod state;
mod store;
mod stress;
mod truth;
mod undo;
mod volatile;
mod work;
mod write;

pub use geometry::{Address, Die, Geometry};
pub use history::{Revision, Snapshot, Unstored};
pub use injection::Injection;
pub use log::{Entry, Log, Outcome};
pub use occupancy::Busy;
pub use page::Page;
pub use power::Supply;
pub use raw::RawPage;
pub use rules::Manner;
pub use selection::{BlockKind, Selection};
pub use sense::{Access, Ahead, Bookkeeping, Cost};
pub use spare::{Overlay, Spare, is_blank, lay_over};
pub use state::{Block, Counters, Meta, Notes, State, UNMARKED};
pub use stress::MAX_STRESS;
pub use truth::Truth;
pub use undo::Undo;
pub use volatile::{Dialogue, Registers, Volatile};
pub use work::Contents;
pub use write::Interruption;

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
    undo: Option<Undo>,
    pub(crate) volatile: Volatile,
    supply: Supply,
    restores: u64,
    log: Log,
    /// Kept only while something schedules the array's work.
    busy: Option<Vec<Busy>>,
    /// Of the call in hand.
    pub(crate) manner: Manner,
}

impl Array {
    /// A blank one, in memory.
    pub fn new(die: Arc<Die>) -> Self {
        let (state, store, savepoints, volatile, supply, log, manner) = Default::default();
        Self {
            die,
            state,
            store,
            savepoints,
            undo: None,
            volatile,
            supply,
            restores: 0,
            log,
            busy: None,
            manner,
        }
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

    /// `None` for a plain blank.
    pub fn page(&self, address: Address) -> Result<Option<Arc<Page>>> {
        self.die.geometry.check_address(address)?;
        let pages = &self.block(address.block).pages;
        match (pages.held().get(&address.page), &self.store) {
            (None, Some(store)) if pages.contains(address.page) => {
                store.page(&self.die, address).map(Some)
            }
            (held, _) => Ok(held.cloned()),
        }
    }

    /// Applies `edit` to one block and the chip's own state: wholly, or on an error not at all.
    fn change(&mut self, index: u32, edit: impl FnOnce(&mut Meta, &mut Block)) -> Result<()> {
        self.settle();
        if self.store.as_ref().is_none_or(|store| store.image.is_read_only()) {
            let State { meta, blocks, .. } = &mut self.state;
            edit(meta, Arc::make_mut(blocks.entry(index).or_default()));
            return Ok(());
        }
        let (mut meta, mut new) = (self.state.meta, self.block(index).clone());
        edit(&mut meta, &mut new);
        let edition = self.keep_replaced(index, &new);
        let (state, store) = (&mut self.state, self.store.as_mut().expect("it is in an image"));
        let old = state.blocks.get(&index).map_or(&*UNTOUCHED, |block| block);
        let blocks = state.blocks.len() + usize::from(!state.blocks.contains_key(&index));
        store.save_block(&meta, blocks, index, old, &mut new)?;
        (state.meta, state.edition) = (meta, edition);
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

    pub fn check_writable(&self) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| store.image.check_writable())
    }
}
