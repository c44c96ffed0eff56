//! The operation log. It lives in memory only; counters are what an image keeps.

use super::faults::Operation;
use super::state::Meta;
use super::{Address, Array};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::sync::Arc;

/// Older entries are dropped, so that memory does not grow with a long run.
const CAPACITY: usize = 100_000;
/// So many of the first mistakes are never dropped: a test may look for them only at its end.
const KEPT_MISTAKES: usize = 100;
const MICROSECONDS_PER_DAY: f64 = 86_400e6;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Ok,
    Failed,
    FailedSilently,
    Torn,
    /// A read in which the ECC took wrong data for right.
    Miscorrected,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// When the operation ended, by [`Meta::time_us`].
    pub time_us: f64,
    pub operation: Operation,
    /// Only a mistake or a caution can lack one.
    pub block: Option<u32>,
    pub page: Option<u32>,
    pub outcome: Outcome,
    pub latency_us: f64,
    /// What went wrong, in words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<Arc<str>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Log {
    entries: VecDeque<Entry>,
    recorded: u64,
    /// The first of `entries` are mistakes that have outstayed their time. These are their numbers.
    #[serde(default)]
    kept: Vec<u64>,
}

impl Meta {
    /// The time aged, plus the time that the chip has been busy.
    pub fn time_us(&self) -> f64 {
        self.clock_days * MICROSECONDS_PER_DAY + self.counters.busy_us
    }
}

impl Log {
    pub(super) fn record(
        &mut self,
        meta: &Meta,
        operation: Operation,
        address: Address,
        outcome: Outcome,
        latency_us: f64,
    ) -> &mut Entry {
        if self.entries.len() == CAPACITY {
            self.drop_oldest();
        }
        let page =
            matches!(operation, Operation::Read | Operation::Program).then_some(address.page);
        self.entries.push_back(Entry {
            time_us: meta.time_us(),
            operation,
            block: Some(address.block),
            page,
            outcome,
            latency_us,
            note: None,
        });
        self.recorded += 1;
        self.entries.back_mut().expect("it was just added")
    }

    fn drop_oldest(&mut self) {
        while self.kept.len() < KEPT_MISTAKES
            && self.entries[self.kept.len()].operation == Operation::Mistake
        {
            self.kept.push(self.recorded - (self.entries.len() - self.kept.len()) as u64);
        }
        self.entries.remove(self.kept.len());
    }

    /// How many of the entries are older than number `recorded`.
    fn count_before(&self, recorded: u64) -> usize {
        let later = self.recorded.saturating_sub(recorded) as usize;
        match self.entries.len().checked_sub(later) {
            Some(count) if count > self.kept.len() => count,
            _ => self.kept.partition_point(|&number| number < recorded),
        }
    }

    /// How many entries there have ever been.
    pub fn recorded(&self) -> u64 {
        self.recorded
    }

    pub(super) fn rewind(&mut self, recorded: u64) {
        self.entries.truncate(self.count_before(recorded));
        self.kept.truncate(self.entries.len());
        self.recorded = recorded;
    }

    pub fn entries(&self) -> &VecDeque<Entry> {
        &self.entries
    }

    /// The entries that have come since there were `recorded`.
    pub fn since(&self, recorded: u64) -> impl DoubleEndedIterator<Item = &Entry> {
        self.entries.range(self.count_before(recorded)..)
    }

    /// The latest such operation was torn after `latency_us`.
    pub(super) fn tear(&mut self, operation: Operation, latency_us: f64) {
        if let Some(entry) = self.entries.iter_mut().rfind(|entry| entry.operation == operation) {
            entry.time_us -= entry.latency_us - latency_us;
            (entry.outcome, entry.latency_us) = (Outcome::Torn, latency_us);
        }
    }

    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.kept.clear();
    }
}

impl Array {
    /// Logs what a driver did wrong.
    pub fn note_mistake(&mut self, place: Option<Address>, note: String) {
        self.note(Operation::Mistake, Outcome::Failed, place, note);
    }

    /// Logs what a driver did that may be wrong.
    pub fn note_caution(&mut self, place: Option<Address>, note: String) {
        self.note(Operation::Caution, Outcome::Ok, place, note);
    }

    fn note(
        &mut self,
        operation: Operation,
        outcome: Outcome,
        place: Option<Address>,
        note: String,
    ) {
        let address = place.unwrap_or(Address { block: 0, page: 0 });
        let entry = self.log.record(&self.state.meta, operation, address, outcome, 0.0);
        (entry.block, entry.page) = place.map(|Address { block, page }| (block, page)).unzip();
        entry.note = Some(note.into());
    }
}
