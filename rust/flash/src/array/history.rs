//! Going back, and copying: transactions and snapshots.

use super::{Address, Array, Die, Log, Registers, State, Volatile};
use crate::Result;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// An array's whole state at one moment. It shares pages with the array, so it costs little.
#[derive(Clone)]
pub struct Snapshot {
    state: State,
    volatile: Volatile,
}

/// Differs from an earlier one if the array has been programmed, erased or restored since, or if a
/// program or erase has been undone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Revision([u64; 3]);

/// The start of a transaction.
pub(super) struct Savepoint {
    state: State,
    volatile: Volatile,
    recorded: u64,
    /// The log as it was, if it has been rewritten since.
    log: Option<Log>,
}

/// What a copy of an array needs besides its image.
#[derive(Serialize, Deserialize)]
pub struct Unstored {
    power_lost: bool,
    registers: Registers,
    log: Log,
}

impl Snapshot {
    /// An array in memory that starts from this.
    pub(crate) fn to_array(&self, die: Arc<Die>) -> Array {
        Array { state: self.state.clone(), volatile: self.volatile.clone(), ..Array::new(die) }
    }
}

impl Array {
    /// Starts a group of operations that [`Array::end`] keeps or undoes as one. Groups may nest.
    pub fn begin(&mut self) -> Result<()> {
        self.store.as_mut().map(|store| store.image.begin()).transpose()?;
        self.savepoints.push(Savepoint {
            state: self.state.clone(),
            volatile: self.volatile.clone(),
            recorded: self.log.recorded(),
            log: None,
        });
        Ok(())
    }

    pub fn end(&mut self, keep: bool) -> Result<()> {
        let Some(before) = self.savepoints.pop() else { return Ok(()) };
        // A sweep's check must find what its cut did, whatever error the firmware made of it.
        let keep = keep || self.supply.off;
        let ended = self.store.as_mut().map_or(Ok(()), |store| store.end(keep, &self.state));
        if !keep || ended.is_err() {
            (self.state, self.volatile) = (before.state, before.volatile);
            if let Some(log) = before.log {
                self.log = log;
            }
            self.log.rewind(before.recorded);
        }
        ended
    }

    pub fn revision(&self) -> Revision {
        let kept = self.state.meta.counters;
        Revision([self.supply.operations, kept.programs + kept.erases, self.restores])
    }

    pub fn clear_log(&mut self) {
        self.log_to_rewrite().clear();
    }

    /// For a change that an undo could not take back by dropping the latest entries.
    pub(super) fn log_to_rewrite(&mut self) -> &mut Log {
        for savepoint in &mut self.savepoints {
            savepoint.log.get_or_insert_with(|| self.log.clone());
        }
        &mut self.log
    }

    /// The state with every page in memory.
    pub(crate) fn loaded(&self) -> Result<State> {
        let mut state = self.state.clone();
        for (&block, contents) in state.blocks.iter_mut().filter(|_| self.store.is_some()) {
            let held = Arc::make_mut(contents).pages.held_mut();
            for page in self.block(block).pages.numbers() {
                held.extend(self.page(Address { block, page })?.map(|found| (page, found)));
            }
        }
        Ok(state)
    }

    /// From an image, this reads every page into memory.
    pub(crate) fn snapshot(&self) -> Result<Snapshot> {
        Ok(Snapshot { state: self.loaded()?, volatile: self.volatile.clone() })
    }

    /// Returns to a snapshot of an array of the same die, and empties the log.
    pub(crate) fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.check_writable()?;
        if self.supply.off {
            self.check_power()?;
        }
        let mut state = snapshot.state.clone();
        self.store.as_mut().map(|store| state.move_to(&mut store.image)).transpose()?;
        (self.state, self.volatile) = (state, snapshot.volatile.clone());
        self.restores += 1;
        self.clear_log();
        Ok(())
    }

    pub(crate) fn unstored(&self) -> Unstored {
        let Volatile { power_lost, registers, .. } = &self.volatile;
        Unstored { power_lost: *power_lost, registers: registers.clone(), log: self.log.clone() }
    }

    pub(crate) fn take_on(&mut self, Unstored { power_lost, registers, log }: Unstored) {
        (self.volatile.power_lost, self.volatile.registers, self.log) =
            (power_lost, registers, log);
    }
}
