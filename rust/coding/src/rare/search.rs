//! A search for small failing patterns that knows, for each one it finds, how likely it was to.
//!
//! Every symbol is a root, so a pattern has as many paths as symbols, and is found if the cheapest
//! is. Retracing them gives its chance. Weighing by one over that (Horvitz and Thompson, 1952) makes
//! sums over the patterns found unbiased for sums over all.
//!
//! A tree of several types branches too much to go far. So each type also has a tree of its own, and
//! a set found there is tried with every lower type on each of its symbols.

use super::decoys::{Sensitivity, sensitivities};
use super::problem::Problem;
use super::retrace::chance_of;
use super::walk::Walk;
use crate::montecarlo::Pattern;
use crate::montecarlo::functionals::ONE_WORD;
use crate::montecarlo::sparse::Sparse;
use crate::random::Rng;
use std::collections::BTreeSet;

/// Nodes' worth of work in testing a leaf and retracing its paths, and in doing so for its lower types.
const LEAF_WORK: f64 = 20.0;
const LOWERED_LEAF_WORK: f64 = 40.0;
/// The most ways to give types to a set that is tried with lower ones.
const MOST_TYPINGS: f64 = 6e5;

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
        search_in::<1>(problem, work, rng)
    } else {
        search_in::<4>(problem, work, rng)
    }
}

fn search_in<const W: usize>(problem: &Problem, work: f64, rng: &mut Rng) -> Option<Findings> {
    let kinds = problem.types[0].iter().map(|x| x.0).filter(|_| problem.types[0].len() > 1);
    let single: Vec<Problem> = kinds.map(|kind| problem.only(kind)).collect();
    let mut decoder = Sparse::new(problem.code, problem.decoder);
    let (mut walked, mut minimal, mut tried) = (Vec::new(), BTreeSet::new(), Vec::new());
    let mut gap = (0, 0.0);
    // Each tree with the one type that it has in place of several, highest first.
    let trees = single.iter().rev().map(|one| (one, Some(one.types[0][0].0)));
    for (own, kind) in trees.chain([(problem, None)]) {
        let has_lower = kind.is_some_and(|kind| problem.below(0, kind) > 0);
        let mut walk = Walk::<W>::new(own, if has_lower { LOWERED_LEAF_WORK } else { LEAF_WORK });
        let pass = walk.run(work / (single.len() + 1) as f64, rng)?;
        for mut leaf in BTreeSet::from_iter(pass.leaves.iter().map(|leaf| least_view(own, leaf))) {
            problem.goes_on()?;
            let fixed = if has_lower && is_lowered(problem, &leaf) { 0 } else { leaf.len() };
            lower(problem, &mut decoder, &mut leaf, fixed, &mut minimal);
        }
        if kind.is_some() || single.is_empty() {
            tried.extend(sensitivities::<W>(own, &pass.chances));
        }
        gap = walk.gap(&pass);
        walked.push((walk.tree, pass.chances, kind));
    }
    let (lanes, mut found) = (problem.rotations(), Vec::new());
    for pattern in minimal {
        problem.goes_on()?;
        let mut chance = 0.0;
        for (tree, chances, kind) in &mut walked {
            let leaf = kind.map_or(Some(pattern.clone()), |kind| raised(problem, &pattern, kind));
            if let Some(leaf) = leaf.filter(|_| chance < 1.0) {
                let own = chance_of(tree, &Vec::from_iter(views(problem, &leaf)), lanes, chances);
                chance += (1.0 - chance) * own;
            }
        }
        let is_period = |turn: &u32| problem.rotated(&pattern, *turn) == pattern;
        let copies = (0..lanes.ilog2()).map(|bit| 1 << bit).find(is_period).unwrap_or(lanes);
        found.push(Found { probability: problem.probability(&pattern), pattern, copies, chance });
    }
    Some(Findings { found, complete_to: gap.0, unseen: gap.1, sensitivities: tried })
}

/// Whether a leaf of one type is small enough to be tried with the lower ones.
fn is_lowered(problem: &Problem, leaf: &[(u32, u8)]) -> bool {
    let types = problem.types[0].iter().filter(|x| x.0 <= leaf[0].1).count();
    (types as f64).powi(leaf.len() as i32) <= MOST_TYPINGS
}

/// The leaf of the tree of `kind` that would lead to `pattern`, if any would.
fn raised(problem: &Problem, pattern: &Pattern, kind: u8) -> Option<Pattern> {
    let leaf: Pattern = pattern.iter().map(|&(col, _)| (col, kind)).collect();
    let is_lower = pattern.iter().all(|x| x.1 <= kind);
    (leaf == *pattern || (is_lower && is_lowered(problem, &leaf))).then_some(leaf)
}

/// Collects the minimal patterns on all symbols of `pattern` that have its first `fixed` types, and
/// its others or lower ones.
fn lower(
    problem: &Problem,
    decoder: &mut Sparse,
    pattern: &mut Pattern,
    fixed: usize,
    minimal: &mut BTreeSet<Pattern>,
) {
    let Some(&(col, kind)) = pattern.get(fixed) else {
        if problem.is_minimal(decoder, pattern) {
            minimal.insert(least_view(problem, pattern));
        }
        return;
    };
    let is_stuck = |decoder: &mut Sparse, pattern: &Pattern| {
        let mut left = pattern.clone();
        decoder.fails(&mut left) && left.len() == pattern.len()
    };
    loop {
        lower(problem, decoder, pattern, fixed + 1, minimal);
        pattern[fixed].1 = problem.below(col, pattern[fixed].1);
        if pattern[fixed].1 == 0 || !is_stuck(decoder, pattern) {
            break;
        }
    }
    pattern[fixed].1 = kind;
}

/// The rotations of a pattern that put one of its symbols on a root.
fn views(problem: &Problem, pattern: &[(u32, u8)]) -> BTreeSet<Pattern> {
    let lanes = problem.rotations();
    let turns: BTreeSet<u32> = pattern.iter().map(|x| (lanes - x.0 % lanes) % lanes).collect();
    turns.into_iter().map(|turn| problem.rotated(pattern, turn)).collect()
}

/// The one rotation that stands for them all.
fn least_view(problem: &Problem, pattern: &[(u32, u8)]) -> Pattern {
    views(problem, pattern).pop_first().unwrap_or_default()
}
