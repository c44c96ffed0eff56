//! Our own labels, for both the waterfall and the floor.
//!
//! 1. Balance each check over a palette of labels; simulation picks the palette for the erasure mix.
//! 2. Swap labels within checks to break short cycles.
//! 3. Simulate, and mend the small sets that frames fail on.
//!
//! The effort is counted in steps and not in seconds, so a seed always gives the same labels.

use super::labelling::Labelling;
use super::mending::Mender;
use crate::decode::Decoder;
use crate::montecarlo::{BATCH, Pattern, Simulation};
use crate::random::{Rng, key};
use crate::{Channel, Code, Field, Result};

const SWEEP_WORK: f64 = 1e9;
const MOST_SWEEPS: usize = 100;
/// Edges times planes times frames, over all rounds of mending.
const MENDING_WORK: f64 = 3e10;
const MENDING_ROUNDS: u64 = 16;
/// Larger sets belong to the waterfall, and no single swap helps.
const LARGEST_MENDED: usize = 16;
/// Small sets show most often just before large ones swamp them.
pub const PROBE_FER: f64 = 0.01;
/// Keeps the search's frames apart from those of any `ser` seed that a user would type.
const SEARCH_STREAM: u64 = 3;

/// The paper's resolvable labels for type j, which divides s.
pub fn resolvable(field: &Field, j: usize) -> Vec<u8> {
    (0..field.s()).step_by(j).map(|exponent| field.alpha_pow(exponent)).collect()
}

/// The resolvable labels of each type, and all labels.
pub fn palettes(field: &Field) -> Vec<Vec<u8>> {
    let types = (1..field.s()).filter(|&j| field.s().is_multiple_of(j));
    let all = (1..field.q()).map(|label| label as u8).collect();
    types.map(|j| resolvable(field, j)).chain([all]).collect()
}

pub fn sweeps_for(labelling: &Labelling) -> usize {
    ((SWEEP_WORK / labelling.sweep_work().max(1.0)) as usize).min(MOST_SWEEPS)
}

/// The multiple of the erasure mix `eps` that erases this share of the symbols.
pub fn scaled(eps: &[f64], share: f64) -> Result<Channel> {
    let total: f64 = eps.iter().sum();
    Channel::new(&eps.iter().map(|p| p / total * share).collect::<Vec<_>>())
}

/// The share up to which `is_low` holds, which is at most `high`.
pub fn bisect(
    mut high: f64,
    steps: u32,
    mut is_low: impl FnMut(f64) -> Result<bool>,
) -> Result<f64> {
    let mut low = 0.0;
    for _ in 0..steps {
        let middle = (low + high) / 2.0;
        (low, high) = if is_low(middle)? { (middle, high) } else { (low, middle) };
    }
    Ok((low + high) / 2.0)
}

/// How many frames of `code` cost about `work`.
fn frames_for(code: &Code, channel: &Channel, work: f64) -> u64 {
    let planes = if code.field().q() <= 16 { (1 << channel.depth()) - 1 } else { 300 };
    (work / (code.edges().len().max(1) * planes.max(1)) as f64) as u64
}

/// The multiple of the erasure mix `eps` at which about the share `fer` of frames fail.
pub fn probe_channel(code: &Code, eps: &[f64], fer: f64, seed: u64) -> Result<Channel> {
    let frames = frames_for(code, &scaled(eps, 1.0)?, 1e8).clamp(32, (50.0 / fer) as u64);
    // Far above the mark, the first frames are enough to tell.
    let most = (fer * frames as f64) as usize + 1;
    let is_low = |share| {
        let channel = scaled(eps, share)?;
        let mut simulation = Simulation::new(code, &channel, Decoder::Set, seed)?;
        Ok(simulation.failures(0..frames, most).len() < most)
    };
    scaled(eps, bisect(1.0, 10, is_low)?)
}

/// `graph` with labels for the erasure mix `eps`, of which only the proportions matter.
pub fn best_labels(graph: &Code, eps: &[f64], seed: u64) -> Result<Code> {
    let (field, seed) = (graph.field(), key(&[seed, SEARCH_STREAM]));
    if field.q() == 2 {
        return Ok(graph.clone());
    }
    let mut rng = Rng::new(&[seed]);
    let mut labelling = Labelling::new(graph, eps);
    let sweeps = sweeps_for(&labelling);
    let mut leader = (0.0, labelling.clone());
    for palette in palettes(field) {
        labelling.balance(&palette, &mut rng);
        labelling.break_cycles(sweeps / 10, &mut rng);
        let reach: f64 =
            probe_channel(&labelling.code()?, eps, PROBE_FER, seed)?.eps().iter().sum();
        if reach > leader.0 {
            leader = (reach, labelling.clone());
        }
    }
    labelling = leader.1;
    labelling.break_cycles(sweeps, &mut rng);

    let channel = probe_channel(&labelling.code()?, eps, PROBE_FER, seed)?;
    let frames =
        frames_for(graph, &channel, MENDING_WORK / MENDING_ROUNDS as f64).min(4096 * BATCH);
    let mut mender = Mender::default();
    for round in (0..MENDING_ROUNDS).take_while(|_| frames >= 8 * BATCH) {
        for stall in small_stalls(&labelling.code()?, &channel, key(&[seed, round]), frames)? {
            mender.mend(&mut labelling, stall);
        }
    }
    labelling.code()
}

/// The smallest sets that frames failed on, smallest first.
fn small_stalls(code: &Code, channel: &Channel, seed: u64, frames: u64) -> Result<Vec<Pattern>> {
    const MOST_IN_A_ROUND: usize = 200;
    let mut simulation = Simulation::new(code, channel, Decoder::Set, seed)?;
    let mut failures = simulation.failures(0..frames, frames as usize / 20);
    failures.retain(|failure| failure.unresolved.len() <= LARGEST_MENDED);
    failures.sort_by_key(|failure| failure.unresolved.len());
    failures.truncate(MOST_IN_A_ROUND);
    let patterns =
        simulation.patterns(&failures.iter().map(|failure| failure.frame).collect::<Vec<_>>());
    let typed = |(failure, pattern): (&crate::montecarlo::Failure, Vec<u8>)| {
        failure.unresolved.iter().map(|&col| (col, pattern[col as usize])).collect()
    };
    Ok(failures.iter().zip(patterns).map(typed).collect())
}
