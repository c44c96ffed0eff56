//! A power cut at every operation of a workload, each run on a fork, with an id that replays it.

mod id;
mod run;

pub use id::ReplayId;
pub use run::{Failure, Firmware};

use crate::Result;
use crate::chip::Chip;
use qmbc_coding::ensure;

pub const REPLAY_VARIABLE: &str = "QMBC_EMU_REPLAY";
/// An SLC page that is cut at 0.66 is nearly right, and only its ECC status tells.
pub const DEFAULT_DEPTHS: [f64; 4] = [0.05, 0.5, 0.66, 0.95];

#[derive(Default)]
pub struct Outcome {
    /// Programs and erases in the workload.
    pub operations: u64,
    pub runs: u64,
    pub failures: Vec<Failure>,
}

impl Outcome {
    fn of(run: run::Run) -> Self {
        Self { operations: run.operations, runs: 1, failures: run.failure.into_iter().collect() }
    }
}

/// Makes only the run that `id` names.
pub fn replay(chip: &Chip, firmware: &mut impl Firmware, id: &str) -> Result<Outcome> {
    let (id, seed) = (ReplayId::parse(id, "the replay id")?, chip.design().die.seed);
    ensure!(
        id.seed == seed,
        "{id} is of seed {} and this chip has seed {seed}; use that seed",
        id.seed
    );
    run::once(chip, firmware, id.cut)?.struck().map(Outcome::of)
}

/// Runs the workload uncut, then with each program and erase in turn cut at each of `depths`.
///
/// An id in [`REPLAY_VARIABLE`] may be stale or meant for another sweep. So its run comes first,
/// and unless it fails the whole sweep follows.
pub fn sweep(chip: &Chip, firmware: &mut impl Firmware, depths: &[f64]) -> Result<Outcome> {
    for depth in depths {
        ensure!((0.0..=1.0).contains(depth), "a depth is {depth}; it must be from 0 to 1");
    }
    let ambient = std::env::var(REPLAY_VARIABLE).ok().filter(|text| !text.trim().is_empty());
    let ambient = ambient.map(|text| ReplayId::parse(&text, REPLAY_VARIABLE)).transpose()?;
    if let Some(id) = ambient.filter(|id| id.seed == chip.design().die.seed)
        && let Ok(first) = run::once(chip, firmware, id.cut)?.struck()
        && first.failure.is_some()
    {
        return Ok(Outcome::of(first));
    }
    let mut outcome = Outcome::of(run::once(chip, firmware, None)?);
    // A workload that fails with no cut would fail with most, and tell nothing more.
    if !outcome.failures.is_empty() {
        return Ok(outcome);
    }
    ensure!(
        outcome.operations > 0,
        "the workload made no program or erase, so nothing was cut; it must work on the chip that \
         it is given, which is a fork"
    );
    for cut in (0..outcome.operations).flat_map(|after| depths.iter().map(move |&x| (after, x))) {
        outcome.runs += 1;
        outcome.failures.extend(run::once(chip, firmware, Some(cut))?.struck()?.failure);
    }
    Ok(outcome)
}
