//! Multilevel splitting in the number of hits.
//!
//! The frame error rate is the sum over k of P(k hits) f(k), where f(k) is the share of such frames
//! that fail. Failing frames are drawn where f is large. Dropping hits from them, and counting those
//! that still fail, gives f at fewer; copies of the survivors are stirred apart, and so on down.
//! Most of a long code's rarity lies in P(k hits), which is known exactly.

use super::hits::Hits;
use super::population::{Population, SIZE};
use super::problem::Problem;
use super::spectrum::Spectrum;
use crate::random::Rng;
use crate::simd::Plane;
use std::ops::Range;

/// Nothing rarer is followed.
pub const LEAST: f64 = 1e-30;
/// The descent ends once all that is below could add no more than this share.
const NEGLIGIBLE: f64 = 1e-3;
/// It starts where this share of frames fail.
const ONSET: Range<f64> = 0.15..0.6;
/// The share of members that should still fail after a step; and where frames with as many hits are
/// too rare to matter.
const SURVIVAL: f64 = 0.5;
const HURRIED_SURVIVAL: f64 = 0.2;
const MOVES_PER_TALLY: u32 = 8;

#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Descent {
    pub spectrum: Spectrum,
    /// Bounds on what frames with fewer hits would add: failures, and unresolved cells.
    pub unreached: (f64, f64),
}

/// What the search has settled already.
#[derive(Clone, Copy)]
pub struct Known {
    /// Its expected number of unresolved cells.
    pub unresolved: f64,
    /// It has all failures of up to this many cells.
    pub complete_to: usize,
}

pub struct Splitting<'a> {
    hits: Hits,
    population: Population<'a>,
    cells: usize,
    /// Between one step and the next.
    moves: u32,
    known: Known,
}

/// The step that should leave the share `wanted` of the members, if `last` has left `failed`.
fn next_step(last: f64, failed: Plane, wanted: f64) -> f64 {
    let survived = failed.ones().count() as f64 / SIZE as f64;
    last * (libm::log(wanted) / libm::log(survived).min(-1e-9)).min(2.0)
}

impl<'a> Splitting<'a> {
    /// The pattern in which every cell has the top type must fail.
    pub fn new(problem: &'a Problem<'a>, moves: u32, known: Known, rng: Rng) -> Self {
        let hits = Hits::new(problem);
        let population = Population::new(problem, hits.certain, hits.mix.clone(), rng);
        Self { hits, population, cells: problem.cells(), moves, known }
    }

    /// The mean of `repeats` independent descents.
    pub fn run(&mut self, repeats: u32) -> Option<Descent> {
        let (mut descent, share) = (Descent::default(), 1.0 / f64::from(repeats));
        let (start, is_eased) = self.onset()?;
        for _ in 0..repeats {
            let mut own = Descent::default();
            self.descend(start, is_eased, &mut own)?;
            for (sums, parts) in [
                (&mut descent.spectrum.frames, own.spectrum.frames),
                (&mut descent.spectrum.cells, own.spectrum.cells),
            ] {
                sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += share * part);
            }
            descent.unreached.0 += share * own.unreached.0;
            descent.unreached.1 += share * own.unreached.1;
        }
        Some(descent)
    }

    fn failing_share(&mut self, count: usize) -> Option<f64> {
        Some(self.population.draw(|_| count)?.ones().count() as f64 / SIZE as f64)
    }

    /// A number of hits at which frames often fail, and whether those must all be of the top type.
    fn onset(&mut self) -> Option<(usize, bool)> {
        let most = self.hits.most().max(2 * self.cells);
        let (mut low, mut high) = (0, (self.hits.mean as usize).max(self.cells / 8).max(1));
        while self.failing_share(high)? < ONSET.start {
            if high >= most {
                // The common types do no harm, however many cells they hit.
                self.population.mix = self.hits.mix.eased(0.0);
                let mut count = self.hits.most();
                while self.failing_share(count)? < ONSET.start {
                    count += count / 2;
                }
                return Some((count, true));
            }
            (low, high) = (high, most.min(2 * high));
        }
        while high - low > 1 {
            let middle = (low + high) / 2;
            match self.failing_share(middle)? {
                share if share < ONSET.start => low = middle,
                share if share < ONSET.end => return Some((middle, false)),
                _ => high = middle,
            }
        }
        Some((high, false))
    }

    fn descend(&mut self, start: usize, is_eased: bool, descent: &mut Descent) -> Option<()> {
        self.population.mix = self.hits.mix.clone();
        for _ in 0..self.moves {
            self.tally(start + 1..usize::MAX, 1.0 / f64::from(self.moves), descent)?;
        }
        self.population.mix = self.hits.mix.eased(if is_eased { 0.0 } else { 1.0 });
        let failed = self.population.draw(|_| start)?;
        // f at the population's count and mix.
        let mut share = self.population.keep(failed);
        let (mut rarity, mut rarity_step) = (if is_eased { 0.0 } else { 1.0f64 }, 1e-3);
        let (mut count, mut step) = (start, (start as f64).sqrt() / 4.0);
        while share > 0.0 && !self.is_negligible(share, count, descent) {
            let fewer = count.checked_sub((step.min(count as f64 / 4.0).round() as usize).max(1));
            let tallies = self.moves.div_ceil(MOVES_PER_TALLY);
            for _ in 0..tallies {
                (0..self.moves / tallies).try_for_each(|_| self.population.stir())?;
                if rarity == 1.0 {
                    let counts = fewer.map_or(0, |fewer| fewer + 1)..count + 1;
                    self.tally_fewer(counts, share / f64::from(tallies), descent)?;
                }
            }
            let failed = if rarity < 1.0 {
                rarity = (rarity + rarity_step).min(1.0);
                let failed = self.population.lower(self.hits.mix.eased(rarity))?;
                rarity_step = next_step(rarity_step, failed, SURVIVAL);
                failed
            } else {
                let Some(fewer) = fewer else { return Some(()) };
                let failed = self.population.thin(fewer)?;
                let is_far = share * self.hits.probability(fewer..usize::MAX) < 1e-5 * LEAST;
                let wanted = if is_far { HURRIED_SURVIVAL } else { SURVIVAL };
                (step, count) = (next_step((count - fewer) as f64, failed, wanted), fewer);
                failed
            };
            share *= self.population.keep(failed);
        }
        // So few hits make only failures that the search has all of.
        let settled = if self.hits.certain == 0 { self.known.complete_to + 1 } else { 0 };
        let rest = share * self.hits.probability(settled..count + 1);
        descent.unreached = (rest, rest * self.most_unresolved(count));
        Some(())
    }

    fn most_unresolved(&self, count: usize) -> f64 {
        (if self.hits.certain == 0 { count.min(self.cells) } else { self.cells }) as f64
    }

    /// Whether frames of up to `count` hits can be left out, if `share` of those with `count` fail.
    fn is_negligible(&self, share: f64, count: usize, descent: &Descent) -> bool {
        let rest = share * self.hits.probability(0..count + 1);
        let unresolved = descent.spectrum.unresolved().max(self.known.unresolved);
        rest < LEAST || rest * self.most_unresolved(count) < NEGLIGIBLE * unresolved
    }

    /// Adds `weight` times the rates of new frames whose hits number `counts`.
    fn tally(&mut self, counts: Range<usize>, weight: f64, descent: &mut Descent) -> Option<()> {
        self.tally_by(counts, weight, descent, |all, drawn| all.draw(|lane| drawn[lane]))
    }

    /// The same of the members, with some of their hits dropped.
    fn tally_fewer(
        &mut self,
        counts: Range<usize>,
        weight: f64,
        descent: &mut Descent,
    ) -> Option<()> {
        self.tally_by(counts, weight, descent, |all, drawn| all.try_fewer(drawn))
    }

    fn tally_by(
        &mut self,
        counts: Range<usize>,
        weight: f64,
        descent: &mut Descent,
        failing: impl FnOnce(&mut Population, &[usize]) -> Option<Plane>,
    ) -> Option<()> {
        let each = weight * self.hits.probability(counts.clone()) / SIZE as f64;
        if each > 0.0 {
            let drawn = self.hits.draw_counts(counts, SIZE, &mut self.population.rng);
            let failed = failing(&mut self.population, &drawn)?;
            self.population.errors(failed).for_each(|errors| descent.spectrum.add(errors, each));
        }
        Some(())
    }
}
