//! One run of a sweep: the workload on a fork, the cut, then the check.

use super::ReplayId;
use crate::Result;
use crate::array::faults::Operation;
use crate::array::{Entry, Outcome};
use crate::bus::record;
use crate::chip::Chip;
use qmbc_coding::{counted, ensure};
use std::collections::BTreeSet;
use std::fmt;

/// A failure shows at most this many of the log's notes.
const NOTES: usize = 3;

/// What is under test. A stage returns why it failed, if it did.
pub trait Firmware {
    /// Takes the chip of the next run, and forgets the run before.
    fn begin(&mut self, chip: Chip);
    /// The chip of this run.
    fn chip(&mut self) -> &mut Chip;
    fn workload(&mut self) -> Option<String>;
    fn check(&mut self) -> Option<String>;
}

pub struct Failure {
    pub id: ReplayId,
    /// The operation that was cut, the reason, and what the log has to say.
    pub account: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.id, self.account)
    }
}

pub(super) struct Run {
    id: ReplayId,
    /// Programs and erases that the workload began.
    pub operations: u64,
    cuts: u64,
    pub failure: Option<Failure>,
}

impl Run {
    /// Itself, unless the workload ended well and the cut had not come.
    pub fn struck(self) -> Result<Self> {
        let (id, operations) = (self.id, self.operations);
        if let Some((after, _)) = id.cut.filter(|_| self.cuts == 0 && self.failure.is_none()) {
            ensure!(
                operations > after,
                "the workload ended after {operations}, before the cut {id}; it must do \
                 the same on every run, so keep no state between runs",
                operations = counted(operations, "operation")
            );
            ensure!(
                false,
                "the workload called off the cut {id}; it may restore power only once it is lost"
            );
        }
        Ok(self)
    }
}

pub(super) fn once(
    base: &Chip,
    firmware: &mut impl Firmware,
    cut: Option<(u64, f64)>,
) -> Result<Run> {
    ensure!(base.array.is_powered(), "the chip has no power; restore it before the sweep");
    let (id, mut chip) = (ReplayId { seed: base.design().die.seed, cut }, base.fork()?);
    cut.map(|(after, depth)| chip.array.cut_supply(after, depth as f32)).transpose()?;
    firmware.begin(chip);
    let mut reason = firmware.workload();
    let array = &mut firmware.chip().array;
    let (operations, cuts) = (array.supply().operations, array.supply().cuts);
    ensure!(
        cut.is_some() || cuts == 0,
        "power was cut in the uncut run, and only the sweep may cut it"
    );
    // Firmware may well turn the loss of power into an error of its own.
    reason.take_if(|_| !array.is_powered());
    if reason.is_none() && (cut.is_none() || cuts > 0) {
        array.power_on()?;
        record::power_cycle(firmware.chip())?;
        reason = firmware.check();
    }
    let failure =
        reason.map(|reason| Failure { id, account: account(firmware.chip(), &reason, cut) });
    Ok(Run { id, operations, cuts, failure })
}

fn account(chip: &Chip, reason: &str, cut: Option<(u64, f64)>) -> String {
    let entries = chip.array.log().entries();
    let mut text = match entries.iter().find(|entry| entry.outcome == Outcome::Torn) {
        _ if cut.is_none() => "with no cut".into(),
        _ if chip.array.supply().cuts == 0 => "before any cut".into(),
        Some(Entry { operation: Operation::Erase, block: Some(block), .. }) => {
            format!("cut in the erase of block {block}")
        }
        Some(Entry { block: Some(block), page: Some(page), .. }) => {
            format!("cut in the program of block {block} page {page}")
        }
        _ => "cut in an operation that has left the log".to_string(),
    } + ": "
        + reason;
    // The first mistake is likeliest to be the cause, and the last entries to be its effect.
    let (notes, mut seen) =
        (entries.iter().filter_map(|entry| entry.note.as_deref()), BTreeSet::new());
    let notes: Vec<_> = notes.filter(|note| seen.insert(*note)).collect();
    let shown = notes.iter().enumerate().filter(|(i, _)| *i == 0 || i + NOTES > notes.len());
    shown.for_each(|(_, note)| text += &format!("\n    log: {note}"));
    text
}
