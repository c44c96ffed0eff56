//! Sampled walks of one [tree](super::tree): small ones to learn its strata, and then the one that counts.

use super::problem::Problem;
use super::quotas::{ByStratum, LONGEST, Quotas, Stratum, UNIT};
use super::tree::{Guide, Reach, Tree, lengths};
use crate::montecarlo::Pattern;
use crate::random::Rng;

/// A pass that takes this many times its work has met strata larger than they had seemed.
const OVERRUN: f64 = 2.0;
const LEAST_WORK: f64 = 500.0;
/// The children of a node in a (3,27) code with one erasure type. Nodes with more count for more.
const USUAL_CHILDREN: f64 = 14.0;
/// Bounds the memory that the patterns of one pass take, to about 100 MB.
const MOST_LEAVES: usize = 500_000;

pub struct Walk<'a, const W: usize> {
    pub problem: &'a Problem<'a>,
    pub tree: Tree<'a, W>,
    quotas: Quotas,
    /// Nodes' worth of work in what is done with a leaf.
    leaf_work: f64,
}

pub struct Pass<'a> {
    problem: &'a Problem<'a>,
    pub chances: ByStratum,
    pub leaves: Vec<Pattern>,
    /// The estimated work of each stratum.
    seen: ByStratum,
    rng: Rng,
    leaf_work: f64,
    work_left: f64,
    children: u64,
}

impl Guide for Pass<'_> {
    const IS_SINGLE: bool = false;

    #[inline(always)]
    fn admit(&mut self, _: u32, _: u8, stratum: Stratum, parent: Reach) -> Option<Reach> {
        *self.seen.get_mut(stratum) += parent.weight;
        self.children += 1;
        let chance = self.chances.below(parent.chance, stratum);
        if self.rng.unit() * parent.chance >= chance {
            return None;
        }
        self.work_left -= 1.0;
        self.problem.goes_on().filter(|()| self.work_left > 0.0).map(|()| Reach::new(chance))
    }

    fn found(&mut self, pattern: Pattern, at: Stratum, leaf: Reach) {
        *self.seen.get_mut(at) += self.leaf_work * leaf.weight;
        self.work_left -= self.leaf_work;
        self.leaves.push(pattern);
    }
}

impl<'a, const W: usize> Walk<'a, W> {
    pub fn new(problem: &'a Problem<'a>, leaf_work: f64) -> Self {
        let quotas = Quotas::new(problem.code, problem.types[0].first().map_or(0.0, |x| x.1));
        Self { problem, tree: Tree::new(problem), quotas, leaf_work }
    }

    /// Takes about as long as `work` usual nodes, or less if the tree is smaller.
    pub fn run(&mut self, work: f64, rng: &mut Rng) -> Option<Pass<'a>> {
        let (mut nodes, mut children) = (0.0, 0.0);
        for deepest in (0..LONGEST).step_by(UNIT) {
            let (pass, used) = self.pass(work / 1000.0, deepest, rng)?;
            let roots = self.problem.roots().count() as f64;
            (nodes, children) = (nodes + used, children + pass.children as f64 - roots);
        }
        let work = work * (USUAL_CHILDREN * nodes.max(1.0) / children.max(1.0)).min(1.0);
        for part in [50.0, 8.0] {
            self.pass(work / part, LONGEST, rng)?;
        }
        Some(self.pass(work, LONGEST, rng)?.0)
    }

    /// A whole pass over the strata up to the length `deepest`, and the work that it took.
    fn pass(&mut self, work: f64, deepest: usize, rng: &mut Rng) -> Option<(Pass<'a>, f64)> {
        let (problem, mut work) = (self.problem, work.max(LEAST_WORK));
        loop {
            // A lone leaf must not end it.
            let most = OVERRUN * (work + 2.0 * self.leaf_work);
            let mut pass = Pass {
                problem,
                chances: self.quotas.chances(work, deepest),
                leaves: Vec::new(),
                seen: ByStratum::zeros(),
                rng: Rng::new(&[rng.bits()]),
                leaf_work: self.leaf_work,
                work_left: most,
                children: 0,
            };
            problem.roots().for_each(|(col, kind)| self.tree.walk(&mut pass, col, kind));
            problem.goes_on()?;
            let left = pass.work_left;
            self.quotas.learn(&pass.seen, left > 0.0);
            if pass.leaves.len() > MOST_LEAVES {
                work /= 2.0;
            } else if left > 0.0 {
                return Some((pass, most - left));
            }
        }
    }

    /// The cells up to which `pass` has missed no pattern, and the likeliest that it can have missed.
    pub fn gap(&self, pass: &Pass) -> (usize, f64) {
        let problem = self.problem;
        let Some(length) = self.quotas.first_gap(&pass.seen, &pass.chances) else {
            return (problem.cells(), 0.0);
        };
        // A cell's bits add up under a binary code; the types of one symbol do not.
        let (lengths, mut cells, mut sum) = (lengths(problem), Vec::new(), 0);
        for (types, lengths) in problem.types.iter().zip(&lengths) {
            let before = sum;
            for &(kind, tail) in types {
                sum = before + lengths[kind as usize];
                cells.push((sum, tail));
            }
        }
        if length > sum * problem.cells() {
            return (problem.cells(), 0.0);
        }
        let mut likeliest = vec![1.0f64];
        for needed in 1..=length {
            let with = |&(own, tail): &(usize, f64)| tail * likeliest[needed.saturating_sub(own)];
            likeliest.push(cells.iter().map(with).fold(0.0, f64::max));
        }
        ((length - 1) / sum, likeliest[length] * f64::from(problem.rotations()))
    }
}
