//! Labels for where storage operates: those that take the most erasures at a frame error rate of 1e-15.
//!
//! 1. Balance each check over a palette and break short cycles, as for [`super::best_labels`].
//! 2. Search for the likeliest failing patterns, and mend each by a swap.
//! 3. Rank the palettes by [rare-event estimates](crate::rare), and go on mending the leader.
//!
//! The effort is counted in steps and not in seconds, so a seed always gives the same labels.

use super::best::{PROBE_FER, bisect, palettes, probe_channel, scaled, sweeps_for};
use super::labelling::Labelling;
use super::mending::{Mender, is_resolved};
use crate::decode::Decoder;
use crate::montecarlo::Pattern;
use crate::random::{Rng, key};
use crate::rare::{Found, Problem, search};
use crate::{Channel, Code, Result};
use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

const TARGET_FER: f64 = 1e-15;
/// Nodes of the search: for trying a palette, for mending the leader, and the range of one round.
const TRIAL_WORK: f64 = 6e6;
const MENDING_WORK: f64 = 5e7;
const ROUND_WORK: (f64, f64) = (1e5, 3e6);
/// Codes with fewer edges get less of that work.
const FULL_EDGES: f64 = 1500.0;
/// Each swap may make new patterns, so a round mends only those about as likely as the likeliest.
const MOST_MENDED: usize = 6;
const MENDED_RANGE: f64 = 30.0;
const DEEP_STREAM: u64 = 5;

static NEVER: AtomicBool = AtomicBool::new(false);

/// `graph` with labels for the erasure mix `eps`, of which only the proportions matter.
pub fn deep_labels(graph: &Code, eps: &[f64], seed: u64) -> Result<Code> {
    let (field, seed) = (graph.field(), key(&[seed, DEEP_STREAM]));
    if field.q() == 2 {
        return Ok(graph.clone());
    }
    Problem::new(graph, &scaled(eps, 0.0)?, Decoder::Set, &NEVER)?;
    let (mut rng, mut labelling) = (Rng::new(&[seed]), Labelling::new(graph, eps));
    // No three labels of odd weight sum to zero, so a check is stuck only on a pair or on four.
    let odd = (1..field.q()).map(|label| label as u8).filter(|label| label.count_ones() % 2 == 1);
    let (mut choices, mut leader) = (palettes(field), None::<(f64, Design)>);
    choices.extend(Some(odd.collect()).filter(|odd| !choices.contains(odd)));
    for palette in choices {
        labelling.balance(&palette, &mut rng);
        labelling.break_cycles(sweeps_for(&labelling) / 4, &mut rng);
        let waterfall = waterfall_reach(&labelling.code()?, eps, seed)?;
        let mut design = Design::new(labelling.clone(), eps, waterfall);
        design.improve(TRIAL_WORK, &mut rng)?;
        let reach = design.floor_reach()?;
        if leader.as_ref().is_none_or(|(most, _)| reach > *most) {
            leader = Some((reach, design));
        }
    }
    let (_, mut design) = leader.expect("every field has a palette");
    design.improve(MENDING_WORK, &mut rng)?;
    design.labelling.code()
}

/// The share of erased symbols at which splitting alone gives the target.
fn waterfall_reach(code: &Code, eps: &[f64], seed: u64) -> Result<f64> {
    let high = probe_channel(code, eps, PROBE_FER, seed)?.tail(1);
    bisect(high, 7, |share| {
        let channel = scaled(eps, share)?;
        let problem = Problem::new(code, &channel, Decoder::Set, &NEVER)?;
        Ok(problem.split_alone(seed).is_some_and(|descent| descent.spectrum.fer() < TARGET_FER))
    })
}

struct Design<'a> {
    labelling: Labelling<'a>,
    eps: &'a [f64],
    waterfall: f64,
    mender: Mender,
    /// Every pattern that has failed under any of the labels tried, with its copies.
    known: BTreeMap<Pattern, u32>,
    round_work: f64,
}

impl<'a> Design<'a> {
    fn new(labelling: Labelling<'a>, eps: &'a [f64], waterfall: f64) -> Self {
        let (mender, known) = (Mender::default(), BTreeMap::new());
        Self { labelling, eps, waterfall, mender, known, round_work: ROUND_WORK.0 }
    }

    /// The known patterns that fail under the labels in hand.
    fn failing(&self) -> Vec<(&Pattern, u32)> {
        let known = self.known.iter().map(|(pattern, &copies)| (pattern, copies));
        known.filter(|(pattern, _)| !is_resolved(&self.labelling, pattern)).collect()
    }

    /// The share of erased symbols at which they give the target, or the waterfall does.
    fn floor_reach(&self) -> Result<f64> {
        let failing = self.failing();
        bisect(self.waterfall, 20, |share| {
            let channel = scaled(self.eps, share)?;
            let each = |&(pattern, copies): &(&Pattern, u32)| {
                probability(&channel, pattern) * f64::from(copies)
            };
            Ok(failing.iter().map(each).sum::<f64>() < TARGET_FER)
        })
    }

    /// Searches and mends for about `work`, and ends on the labels with the highest reach.
    fn improve(&mut self, mut work: f64, rng: &mut Rng) -> Result<()> {
        let (mut searched, mut reach) = (Vec::new(), self.floor_reach()?);
        // A small code has few labellings to try, and dense ones, on which each step is slow.
        work *= (self.labelling.labels.len() as f64 / FULL_EDGES).min(1.0);
        while work > 0.0 {
            work -= self.round_work;
            let is_sure = self.search(&scaled(self.eps, reach)?, rng)?;
            let factor = if is_sure { 0.8 } else { 2.0 };
            self.round_work = (self.round_work * factor).clamp(ROUND_WORK.0, ROUND_WORK.1);
            searched.push(self.labelling.labels.clone());
            reach = self.floor_reach()?;
            self.mend(&scaled(self.eps, reach)?);
            if is_sure && searched.last() == Some(&self.labelling.labels) {
                break;
            }
        }
        // The last labels have been searched least, and would seem better than they are.
        searched.truncate(searched.len().saturating_sub(2).max(1));
        let mut leader = (0.0, self.labelling.labels.clone());
        for labels in searched {
            self.labelling.labels = labels;
            let reach = self.floor_reach()?;
            if reach >= leader.0 {
                leader = (reach, self.labelling.labels.clone());
            }
        }
        self.labelling.labels = leader.1;
        Ok(())
    }

    /// Adds to the known patterns. Returns whether the likeliest could hardly have been missed.
    fn search(&mut self, channel: &Channel, rng: &mut Rng) -> Result<bool> {
        const MOST_KEPT: usize = 60;
        let code = self.labelling.code()?;
        let problem = Problem::new(&code, channel, Decoder::Set, &NEVER)?;
        let mut found = search(&problem, self.round_work, rng).map_or(Vec::new(), |x| x.found);
        found.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        let is_sure = found.first().is_some_and(|likeliest| likeliest.chance > 0.9);
        let kept = found.into_iter().take(MOST_KEPT);
        self.known.extend(kept.map(|Found { pattern, copies, .. }| (pattern, copies)));
        Ok(is_sure)
    }

    fn mend(&mut self, channel: &Channel) {
        let weighed =
            |(pattern, _): (&Pattern, u32)| (probability(channel, pattern), pattern.clone());
        let mut failing: Vec<_> = self.failing().into_iter().map(weighed).collect();
        failing.sort_by(|a, b| b.0.total_cmp(&a.0));
        let least = failing.first().map_or(0.0, |x| x.0).max(TARGET_FER / 100.0) / MENDED_RANGE;
        for (_, pattern) in failing.into_iter().take(MOST_MENDED).filter(|x| x.0 > least) {
            self.mender.mend(&mut self.labelling, pattern);
        }
    }
}

fn probability(channel: &Channel, pattern: &Pattern) -> f64 {
    pattern.iter().map(|&(_, kind)| channel.tail(kind.into())).product()
}
