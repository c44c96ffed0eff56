//! Error rates too low to count. `docs/rare.md` has the method and its limits.
//!
//! Failure depends on the erasure pattern alone, and more erasure never helps. A [`Run`] holds two
//! unbiased estimates of the rates, each by the size of the failure. A [`search`] for minimal failing
//! patterns sees the floor's small failures, and splitting sees the waterfall's large ones.

mod checks;
mod decoys;
mod hits;
mod planting;
mod population;
mod problem;
mod quotas;
mod retrace;
mod search;
mod spectrum;
mod splitting;
mod tree;
mod walk;

pub use decoys::Sensitivity;
pub use problem::{MAX_CELLS, Problem};
pub use search::{Findings, Found, search};
pub use spectrum::{CLASS_ENDS, Spectrum};
pub use splitting::Descent;

use crate::montecarlo::Pattern;
use crate::montecarlo::sparse::Sparse;
use crate::random::Rng;
use splitting::{Known, Splitting};

/// Keeps a run's frames apart from those that `ser` counts with the same seed.
const RARE_STREAM: u64 = 4;
/// At the least effort: moves between two steps of splitting, and the search's nodes for each edge.
const MOVES: u32 = 4;
const NODES_PER_EDGE: f64 = 16.0;
const LEAST_NODES: f64 = 2e4;

#[derive(Clone, Default, PartialEq, Debug)]
pub struct Run {
    pub searched: Spectrum,
    pub split: Descent,
    /// As in [`Findings`].
    pub complete_to: usize,
    pub unseen: f64,
    pub sensitivities: Vec<Sensitivity>,
    /// How many patterns each one stands for, in a quasi-cyclic code. Zero if none can fail.
    pub copies: u32,
}

impl Problem<'_> {
    /// The nodes that a search visits at an effort of `doublings`.
    pub fn search_work(&self, doublings: u32) -> f64 {
        let nodes = NODES_PER_EDGE * self.code.edges().len() as f64;
        nodes.max(LEAST_NODES) * libm::exp2(doublings.into()) * (1.0 + f64::from(doublings) / 2.0)
    }

    /// Whether any pattern that the channel can make fails.
    fn can_fail(&self) -> bool {
        let worst = |col| self.types_of(col).last().map(|&(kind, _)| (col, kind));
        let mut pattern: Pattern = (0..self.code.n() as u32).filter_map(worst).collect();
        // More unknown bits than equations settle it without a long elimination.
        let bits: usize = pattern.iter().map(|x| usize::from(x.1)).sum();
        bits > self.code.m() * self.code.field().s()
            || Sparse::new(self.code, self.decoder).fails(&mut pattern)
    }

    /// Splitting at the least effort, without a search.
    pub(crate) fn split_alone(&self, seed: u64) -> Option<Descent> {
        if !self.can_fail() {
            return Some(Descent::default());
        }
        let known = Known { unresolved: 0.0, complete_to: 0 };
        Splitting::new(self, MOVES, known, Rng::new(&[seed])).run(1)
    }

    /// One independent run, named by `seed` and `number`. Its work doubles `doublings` times.
    pub fn run(&self, seed: u64, number: u64, doublings: u32) -> Option<Run> {
        if !self.can_fail() {
            return Some(Run { complete_to: self.cells(), ..Run::default() });
        }
        let mut rng = Rng::new(&[seed, RARE_STREAM, number]);
        let Findings { found, complete_to, unseen, sensitivities } =
            search(self, self.search_work(doublings), &mut rng)?;
        let searched = planting::plant(self, &found, 1 << doublings.saturating_sub(2), &mut rng)?;
        let known = Known { unresolved: searched.unresolved(), complete_to };
        // Splitting is soon precise, and the search never has enough. So past the second doubling it
        // takes every other one. Of three, two go to stirring and one to more descents.
        let doublings = doublings.min(1 + doublings / 2);
        let (moves, repeats) = (MOVES << (doublings - doublings / 3), 1 << (doublings / 3));
        let split = Splitting::new(self, moves, known, rng).run(repeats)?;
        Some(Run { searched, split, complete_to, unseen, sensitivities, copies: self.rotations() })
    }
}
