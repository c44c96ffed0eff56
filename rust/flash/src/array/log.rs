//! The operation log. It lives in memory only; counters are what an image keeps.

use super::Address;
use super::faults::Operation;
use super::state::Meta;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Older entries are dropped, so that memory does not grow with a long run.
const CAPACITY: usize = 100_000;
const MICROSECONDS_PER_DAY: f64 = 86_400e6;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Ok,
    Failed,
    FailedSilently,
    Torn,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// When the operation ended: the time aged, plus the time that the chip has been busy.
    pub time_us: f64,
    pub operation: Operation,
    pub block: u32,
    pub page: Option<u32>,
    pub outcome: Outcome,
    pub latency_us: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Log {
    entries: VecDeque<Entry>,
    recorded: u64,
}

impl Log {
    pub(super) fn record(
        &mut self,
        meta: &Meta,
        operation: Operation,
        address: Address,
        outcome: Outcome,
        latency_us: f64,
    ) {
        if self.entries.len() == CAPACITY {
            self.entries.pop_front();
        }
        let time_us = meta.clock_days * MICROSECONDS_PER_DAY + meta.counters.busy_us;
        let page =
            matches!(operation, Operation::Read | Operation::Program).then_some(address.page);
        self.entries.push_back(Entry {
            time_us,
            operation,
            block: address.block,
            page,
            outcome,
            latency_us,
        });
        self.recorded += 1;
    }

    /// How many entries there have ever been.
    pub(super) fn recorded(&self) -> u64 {
        self.recorded
    }

    pub(super) fn rewind(&mut self, recorded: u64) {
        self.entries
            .truncate(self.entries.len().saturating_sub((self.recorded - recorded) as usize));
        self.recorded = recorded;
    }

    pub fn entries(&self) -> &VecDeque<Entry> {
        &self.entries
    }

    pub(super) fn clear(&mut self) {
        self.entries.clear();
    }
}
