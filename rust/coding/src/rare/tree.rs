//! The tree of all minimal failing patterns that hold a given symbol.
//!
//! A node has some erased symbols, its *members*, each with the subgroup that it can at most keep.
//! Where one member alone is open to a functional at a check, either another symbol of that check is
//! erased and open to it, or the member's subgroup shrinks. Each branch bars the ones before it, so a
//! pattern is at the end of exactly one path from each of its symbols.

use super::checks::{Check, Checks};
use super::problem::Problem;
use super::quotas::{Stratum, UNIT};
use crate::Edge;
use crate::decode::Decoder;
use crate::montecarlo::Pattern;
use crate::montecarlo::functionals::Functionals;
use crate::montecarlo::sparse::Sparse;
use crate::subspace::Subspace;

const LONGEST_TYPE: usize = 5 * UNIT / 2;

/// How likely a node was to be visited.
#[derive(Clone, Copy)]
pub struct Reach {
    pub chance: f64,
    /// One over the chance: how many nodes it stands for.
    pub weight: f64,
}

impl Reach {
    #[inline(always)]
    pub fn new(chance: f64) -> Self {
        Self { chance, weight: 1.0 / chance }
    }
}

/// Decides which nodes are visited.
pub trait Guide {
    /// Whether it follows one path alone.
    const IS_SINGLE: bool;
    /// How a child is reached, if it is to be visited.
    fn admit(&mut self, col: u32, kind: u8, stratum: Stratum, parent: Reach) -> Option<Reach>;
    /// A pattern that fails, and need not be minimal.
    fn found(&mut self, pattern: Pattern, at: Stratum, leaf: Reach);
}

#[derive(Clone, Copy)]
struct Member {
    col: u32,
    kind: u8,
    space: Subspace,
}

/// The length of each type, for each place in a cell. It follows the logarithm of the probability.
pub fn lengths(problem: &Problem) -> Vec<[usize; 9]> {
    let cost = |tail: f64| -libm::log(tail.min(0.5));
    let commonest = problem.types[0].first().map_or(1.0, |&(_, tail)| cost(tail));
    let of_place = |types: &Vec<(u8, f64)>| {
        let mut lengths = [0; 9];
        for &(kind, tail) in types {
            let length = (UNIT as f64 * cost(tail) / commonest).round() as usize;
            lengths[kind as usize] = length.clamp(UNIT, LONGEST_TYPE);
        }
        lengths
    };
    problem.types.iter().map(of_place).collect()
}

pub struct Tree<'a, const W: usize> {
    problem: &'a Problem<'a>,
    checks: Checks<'a, W>,
    lengths: Vec<[usize; 9]>,
    members: Vec<Member>,
    length: usize,
    /// The highest type with which each symbol may still join, and what to restore on the way back.
    caps: Vec<u8>,
    old_caps: Vec<(u32, u8)>,
    decoder: Sparse<'a>,
}

impl<'a, const W: usize> Tree<'a, W> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        Self {
            problem,
            checks: Checks::new(problem),
            lengths: lengths(problem),
            members: Vec::new(),
            length: 0,
            caps: vec![u8::MAX; problem.code.n()],
            old_caps: Vec::new(),
            decoder: Sparse::new(problem.code, problem.decoder),
        }
    }

    /// Walks the tree of one root.
    pub fn walk<G: Guide>(&mut self, guide: &mut G, col: u32, kind: u8) {
        let stratum = self.stratum_with(col, kind);
        if let Some(root) = guide.admit(col, kind, stratum, Reach::new(1.0)) {
            self.join(guide, col, kind, stratum, root);
        }
    }

    #[inline(always)]
    fn stratum_with(&self, col: u32, kind: u8) -> Stratum {
        let length = self.length + self.lengths[self.problem.place(col)][kind as usize];
        Stratum { length, needy: self.checks.needy_with(col, kind) }
    }

    #[inline(never)]
    fn join<G: Guide>(&mut self, guide: &mut G, col: u32, kind: u8, at: Stratum, node: Reach) {
        let (mark, length) = (self.old_caps.len(), std::mem::replace(&mut self.length, at.length));
        self.checks.push(col, kind);
        self.members.push(Member { col, kind, space: Subspace::low_bits(kind) });
        self.lower_cap(col, 0);
        // A symbol that closes a cycle is tried as soon as it can be, which keeps paths in the small
        // strata. Older members' checks have had theirs tried.
        let followed = self.problem.code.col(col as usize).iter().any(|edge| {
            let check = self.checks.get(edge.row);
            check.is_needy && self.offer(guide, edge.row, check.alone(), at.needy - 1, node)
        });
        if !followed {
            self.branch(guide, node);
        }
        self.old_caps[mark..].iter().rev().for_each(|&(col, cap)| self.caps[col as usize] = cap);
        self.old_caps.truncate(mark);
        self.members.pop();
        self.checks.pop(col);
        self.length = length;
    }

    #[inline(always)]
    fn lower_cap(&mut self, col: u32, cap: u8) {
        self.old_caps.push((col, std::mem::replace(&mut self.caps[col as usize], cap)));
    }

    /// On the demand with the fewest helpers.
    fn branch<G: Guide>(&mut self, guide: &mut G, node: Reach) {
        let ranked = |&(row, _): &(u32, _)| u64::from(self.checks.get(row).rank) << 32 | row as u64;
        let row = self.checks.history.iter().map(ranked).min().map(|best| best as u32);
        if let Some(row) = row.filter(|&row| self.checks.get(row).rank != Check::<W>::SETTLED) {
            let check = *self.checks.get(row);
            // Members that resolve one another need some symbol more, whatever it is open to.
            let needs_any = check.is_needy && check.can_shrink();
            let wanted =
                if needs_any { Functionals::NONE } else { Functionals::only(check.demand.into()) };
            if !self.offer(guide, row, wanted, usize::MAX, node) && !check.is_needy {
                self.shrink(guide, row, check.demand.into(), node);
            }
            return;
        }
        let mut pattern: Pattern = self.members.iter().map(|x| (x.col, x.kind)).collect();
        pattern.sort_unstable();
        if self.problem.decoder == Decoder::Set || self.decoder.fails(&mut pattern.clone()) {
            return guide.found(pattern, Stratum { length: self.length, needy: 0 }, node);
        }
        // Elimination resolves it. The least codeword that holds it is connected.
        let code = self.problem.code;
        let mut edges = pattern.iter().flat_map(|&(col, _)| code.col(col as usize));
        edges.any(|edge| self.offer(guide, edge.row, Functionals::NONE, usize::MAX, node));
    }

    /// Tries, and then bars, each symbol of a check with each type that is open to all of `wanted` and
    /// leaves at most `most_needy` checks needy. Returns whether a guide of one path has taken it.
    #[inline(always)]
    fn offer<G: Guide>(
        &mut self,
        guide: &mut G,
        row: u32,
        wanted: Functionals<W>,
        most_needy: usize,
        node: Reach,
    ) -> bool {
        let problem = self.problem;
        for run in 0..problem.code.row(row as usize).len().div_ceil(64) {
            for &Edge { col, label, .. } in self.checks.candidates(row, run, wanted) {
                for &(kind, _) in problem.types_of(col).iter().rev() {
                    if kind > self.caps[col as usize] {
                        continue;
                    }
                    let stratum = self.stratum_with(col, kind);
                    let is_open = !wanted.without(self.checks.fresh(label, kind)).any();
                    if stratum.needy > most_needy || !is_open {
                        break;
                    }
                    if let Some(child) = guide.admit(col, kind, stratum, node) {
                        self.join(guide, col, kind, stratum, child);
                        if G::IS_SINGLE {
                            return true;
                        }
                    }
                    self.lower_cap(col, kind - 1);
                }
            }
        }
        false
    }

    /// The branch in which no symbol helps the member that is alone open to `u`.
    fn shrink<G: Guide>(&mut self, guide: &mut G, row: u32, u: usize, node: Reach) {
        let kept = |member: &Member| {
            let label = self.problem.label(row, member.col)?;
            let kept = self.checks.openings.shrunk(label, member.space, u);
            (kept.dim() < member.space.dim()).then_some(kept)
        };
        let mut members = self.members.iter().enumerate();
        let Some((index, kept)) = members.find_map(|(i, x)| Some((i, kept(x)?))) else { return };
        let Member { col, kind, space } = self.members[index];
        // If a lower type would hide all that is kept, no pattern below is minimal.
        let lower = self.problem.below(col, kind);
        if kept.basis().any(|vector| vector >> lower != 0) {
            self.resize(index, kept);
            self.branch(guide, node);
            self.resize(index, space);
        }
    }

    fn resize(&mut self, index: usize, space: Subspace) {
        self.members[index].space = space;
        for edge in self.problem.code.col(self.members[index].col as usize) {
            let inside = |x: &Member| Some((self.problem.label(edge.row, x.col)?, x.space));
            self.checks.recompute(edge.row, self.members.iter().filter_map(inside));
        }
    }
}
