//! A search for small failing patterns that knows, for each one it finds, how likely it was to.
//!
//! Every symbol is a root, so a pattern has as many paths as symbols, and is found if the cheapest
//! is. Retracing them gives its chance. Weighing by one over that (Horvitz and Thompson, 1952) makes
//! sums over the patterns found unbiased for sums over all.

use super::decoys::{Sensitivity, sensitivities};
use super::retrace::chance_of;
use super::problem::Problem;
use super::quotas::{ByStratum, LONGEST, Quotas, Stratum, UNIT, work_of};
use super::tree::{Guide, Reach, Tree, lengths};
use crate::montecarlo::Pattern;
use crate::montecarlo::functionals::ONE_WORD;
use crate::montecarlo::sparse::Sparse;
use crate::random::Rng;
use std::collections::BTreeSet;

/// A pass that takes this many times its work has met strata larger than they had seemed.
const OVERRUN: f64 = 2.0;
const LEAST_WORK: f64 = 500.0;
/// Bounds the memory that the patterns of one pass take, to about 100 MB.
const MOST_LEAVES: f64 = 5e5;

/// A failing pattern in which no symbol could have a lower type.
#[derive(Clone, Debug)]
pub struct Found {
    pub pattern: Pattern,
    /// That a frame has these erasures or worse.
    pub probability: f64,
    /// The different patterns that rotating a quasi-cyclic code makes of it, itself included.
    pub copies: u32,
    /// That the search would find it.
    pub chance: f64,
}

impl Found {
    /// Its part in an estimate of the sum of all patterns' probabilities.
    pub fn weight(&self) -> f64 {
        self.probability * f64::from(self.copies) / self.chance
    }
}

pub struct Findings {
    pub found: Vec<Found>,
    /// No pattern of up to this many cells was missed.
    pub complete_to: usize,
    /// The most that one missed pattern, with its copies, would add to the frame error rate.
    pub unseen: f64,
    pub sensitivities: Vec<Sensitivity>,
}

/// Visits about `work` nodes, or all if there are fewer.
pub fn search(problem: &Problem, work: f64, rng: &mut Rng) -> Option<Findings> {
    if problem.code.field().q() <= ONE_WORD {
        Search::<1>::new(problem).run(work, rng)
    } else {
        Search::<4>::new(problem).run(work, rng)
    }
}

struct Search<'a, const W: usize> {
    problem: &'a Problem<'a>,
    tree: Tree<'a, W>,
    quotas: Quotas,
}

/// One walk of the tree.
struct Pass<'a> {
    problem: &'a Problem<'a>,
    chances: ByStratum,
    /// The estimated size of each stratum.
    seen: ByStratum,
    rng: Rng,
    work_left: f64,
    leaves: Vec<Pattern>,
}

impl Guide for Pass<'_> {
    const IS_SINGLE: bool = false;

    #[inline(always)]
    fn admit(&mut self, _: u32, _: u8, stratum: Stratum, parent: Reach) -> Option<Reach> {
        *self.seen.get_mut(stratum) += parent.weight;
        let chance = self.chances.below(parent.chance, stratum);
        if self.rng.unit() * parent.chance >= chance {
            return None;
        }
        self.work_left -= work_of(stratum);
        self.problem.goes_on().filter(|()| self.work_left > 0.0).map(|()| Reach::new(chance))
    }

    fn found(&mut self, pattern: Pattern, _: f64) {
        self.leaves.push(pattern);
    }
}

impl<'a, const W: usize> Search<'a, W> {
    fn new(problem: &'a Problem<'a>) -> Self {
        Self { problem, tree: Tree::new(problem), quotas: Quotas::new(problem.code) }
    }

    fn run(mut self, work: f64, rng: &mut Rng) -> Option<Findings> {
        // Small passes learn the strata's sizes, a symbol deeper each.
        for deepest in (0..LONGEST).step_by(UNIT) {
            self.pass(work / 400.0, deepest, rng)?;
        }
        for part in [50.0, 8.0] {
            self.pass(work / part, LONGEST, rng)?;
        }
        let pass = self.pass(work, LONGEST, rng)?;
        let (complete_to, unseen) = self.gap(self.quotas.first_gap(&pass.seen, &pass.chances));
        let distinct: BTreeSet<Pattern> =
            pass.leaves.iter().filter_map(|leaf| self.views(leaf).pop_first()).collect();
        let (mut decoder, mut found) =
            (Sparse::new(self.problem.code, self.problem.decoder), vec![]);
        for pattern in distinct {
            self.problem.goes_on()?;
            if self.problem.reduced(&mut decoder, pattern.clone()) == pattern {
                found.extend(self.retraced(pattern, &pass.chances));
            }
        }
        let sensitivities = sensitivities::<W>(self.problem, &pass.chances);
        Some(Findings { found, complete_to, unseen, sensitivities })
    }

    fn pass(&mut self, work: f64, deepest: usize, rng: &mut Rng) -> Option<Pass<'a>> {
        let (problem, mut work) = (self.problem, work.max(LEAST_WORK));
        loop {
            let mut pass = Pass {
                problem,
                chances: self.quotas.chances(work, deepest),
                seen: ByStratum::zeros(),
                rng: Rng::new(&[rng.bits()]),
                work_left: OVERRUN * work,
                leaves: Vec::new(),
            };
            for col in (0..problem.code.n() as u32).step_by(problem.rotations() as usize) {
                for &(kind, _) in problem.types_of(col) {
                    self.tree.walk(&mut pass, col, kind);
                }
            }
            problem.goes_on()?;
            let is_whole = pass.work_left > 0.0;
            self.quotas.learn(&pass.seen, is_whole);
            if pass.leaves.len() as f64 > MOST_LEAVES {
                work /= 2.0;
            } else if is_whole {
                return Some(pass);
            }
        }
    }

    /// The rotations of a pattern that put one of its symbols on a root.
    fn views(&self, pattern: &[(u32, u8)]) -> BTreeSet<Pattern> {
        let lanes = self.problem.rotations();
        let turns: BTreeSet<u32> = pattern.iter().map(|x| (lanes - x.0 % lanes) % lanes).collect();
        turns.into_iter().map(|turn| self.problem.rotated(pattern, turn)).collect()
    }

    fn retraced(&mut self, pattern: Pattern, chances: &ByStratum) -> Option<Found> {
        let (lanes, views) = (self.problem.rotations(), Vec::from_iter(self.views(&pattern)));
        let chance = chance_of(&mut self.tree, &views, lanes, chances)?;
        let is_period = |turn: &u32| self.problem.rotated(&pattern, *turn) == pattern;
        let copies = (0..lanes.ilog2()).map(|bit| 1 << bit).find(is_period).unwrap_or(lanes);
        let probability = self.problem.probability(&pattern);
        Some(Found { pattern, probability, copies, chance })
    }

    /// The cells below which no pattern reaches `length`, and the likeliest that one can be.
    fn gap(&self, length: Option<usize>) -> (usize, f64) {
        let problem = self.problem;
        let Some(length) = length else { return (problem.cells(), 0.0) };
        // A cell's bits add up under a binary code; the types of one symbol do not.
        let (lengths, mut cells, mut sum) = (lengths(problem), Vec::new(), 0);
        for (types, lengths) in problem.types.iter().zip(&lengths) {
            let before = sum;
            for &(kind, tail) in types {
                sum = before + lengths[kind as usize];
                cells.push((sum, tail));
            }
        }
        let mut likeliest = vec![1.0f64];
        for needed in 1..=length {
            let with = |&(own, tail): &(usize, f64)| tail * likeliest[needed.saturating_sub(own)];
            likeliest.push(cells.iter().map(with).fold(0.0, f64::max));
        }
        ((length - 1) / sum, likeliest[length] * f64::from(problem.rotations()))
    }
}
