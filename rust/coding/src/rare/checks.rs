//! What a few erased symbols, the *members*, leave open at each check.

use super::problem::Problem;
use crate::Edge;
use crate::montecarlo::functionals::{Functionals, Openings};
use crate::simd::ones;
use crate::subspace::Subspace;

/// Of the functionals that one member alone is open to, this many are compared.
const MOST_COMPARED: usize = 16;

#[derive(Clone, Copy)]
pub struct Check<const W: usize> {
    /// What one member or more is open to; two or more; and those of one bit, which cannot shrink.
    once: Functionals<W>,
    twice: Functionals<W>,
    rigid: Functionals<W>,
    bits: u16,
    /// Whether it resolves some member wholly, unless another joins.
    pub is_needy: bool,
    /// Of the functionals that one member alone is open to, the one with the fewest helpers.
    pub demand: u8,
    /// Lower for fewer helpers; [`Check::SETTLED`] if there is no demand. Checks that are not needy
    /// come first, since what they shrink makes others needy.
    pub rank: u16,
}

impl<const W: usize> Check<W> {
    pub const SETTLED: u16 = u16::MAX;
    const EMPTY: Self = Self {
        once: Functionals::NONE,
        twice: Functionals::NONE,
        rigid: Functionals::NONE,
        bits: 0,
        is_needy: false,
        demand: 0,
        rank: Self::SETTLED,
    };

    /// With one more member. Its demand is stale.
    #[inline(always)]
    fn with(self, open: Functionals<W>, bits: u8, q: usize) -> Self {
        let (once, twice) = (self.once | open, self.twice | (self.once & open));
        let rigid = if bits == 1 { self.rigid | open } else { self.rigid };
        let bits = self.bits + u16::from(bits);
        let mut is_needy = rigid.without(twice).any();
        if once != rigid {
            // Subgroups whose sum is direct resolve one another.
            is_needy |= bits <= 8 && q >> bits != 0 && once.count() == q - (q >> bits);
        }
        Self { once, twice, rigid, bits, is_needy, ..self }
    }

    /// What one member alone is open to; of those that cannot shrink, if there are any.
    #[inline(always)]
    pub fn alone(&self) -> Functionals<W> {
        let rigid = self.rigid.without(self.twice);
        if rigid.any() { rigid } else { self.once.without(self.twice) }
    }

    /// Whether the member that is open to the demand has more than one bit.
    pub fn can_shrink(&self) -> bool {
        !(self.rigid & Functionals::only(self.demand.into())).any()
    }
}

pub struct Checks<'a, const W: usize> {
    problem: &'a Problem<'a>,
    pub openings: Openings<'a, W>,
    q: usize,
    /// By label and by type less one, what a new member's edge is open to.
    fresh: Box<[[Functionals<W>; 8]; 256]>,
    /// By check and functional, how many edges of the commonest type are open to it.
    helpers: Vec<u8>,
    /// For each run of 64 edges of a check, by functional, those of any type that are open to it.
    candidates: Vec<u64>,
    first_runs: Vec<usize>,
    states: Vec<Check<W>>,
    /// The members' checks in the order they were met, each as it was before.
    pub history: Vec<(u32, Check<W>)>,
    pub needy: usize,
}

impl<'a, const W: usize> Checks<'a, W> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let (code, field, q) = (problem.code, problem.code.field(), problem.code.field().q());
        let (openings, mut fresh) = (Openings::new(field), Box::new([[Functionals::NONE; 8]; 256]));
        for (label, bits) in (1..q).flat_map(|label| (1..=field.s()).map(move |j| (label, j))) {
            fresh[label][bits - 1] = openings.of(label as u8, Subspace::low_bits(bits as u8));
        }
        let (mut helpers, mut candidates) = (vec![0u8; code.m() * q], Vec::new());
        let mut first_runs = Vec::new();
        for row in 0..code.m() {
            first_runs.push(candidates.len());
            candidates.resize(candidates.len() + code.row(row).len().div_ceil(64) * q, 0);
            for (place, edge) in code.row(row).iter().enumerate() {
                let open = |kind: Option<&(u8, f64)>| {
                    kind.map_or(Functionals::NONE, |x| fresh[edge.label as usize][x.0 as usize - 1])
                };
                for u in open(problem.types_of(edge.col).first()).iter() {
                    helpers[row * q + u] = helpers[row * q + u].saturating_add(1);
                }
                for u in open(problem.types_of(edge.col).last()).iter() {
                    candidates[first_runs[row] + place / 64 * q + u] |= 1 << (place % 64);
                }
            }
        }
        let (states, history) = (vec![Check::EMPTY; code.m()], Vec::new());
        Self {
            problem,
            openings,
            q,
            fresh,
            helpers,
            candidates,
            first_runs,
            states,
            history,
            needy: 0,
        }
    }

    #[inline(always)]
    pub fn get(&self, row: u32) -> &Check<W> {
        &self.states[row as usize]
    }

    /// What a new member's edge would be open to.
    #[inline(always)]
    pub fn fresh(&self, label: u8, kind: u8) -> Functionals<W> {
        self.fresh[label as usize][(kind as usize).wrapping_sub(1) % 8]
    }

    /// Those of a check's run of 64 edges that can be open to all of `wanted`.
    #[inline(always)]
    pub fn candidates(
        &self,
        row: u32,
        run: usize,
        wanted: Functionals<W>,
    ) -> impl Iterator<Item = &'a Edge> + use<'a, W> {
        let edges = &self.problem.code.row(row as usize)[64 * run..];
        let first = self.first_runs[row as usize] + run * self.q;
        let open = wanted.iter().fold(u64::MAX, |open, u| open & self.candidates[first + u]);
        ones(open).map_while(|place| edges.get(place))
    }

    /// How many checks would be needy with this member too.
    #[inline(always)]
    pub fn needy_with(&self, col: u32, kind: u8) -> usize {
        self.problem.code.col(col as usize).iter().fold(self.needy, |needy, edge| {
            let check = self.get(edge.row);
            let joined = check.with(self.fresh(edge.label, kind), kind, self.q);
            needy + usize::from(joined.is_needy) - usize::from(check.is_needy)
        })
    }

    #[inline(always)]
    pub fn push(&mut self, col: u32, kind: u8) {
        for edge in self.problem.code.col(col as usize) {
            let check = *self.get(edge.row);
            self.history.push((edge.row, check));
            self.put(edge.row, check.with(self.fresh(edge.label, kind), kind, self.q));
        }
    }

    /// Undoes the last [`Checks::push`], which was of `col`.
    #[inline(always)]
    pub fn pop(&mut self, col: u32) {
        let start = self.history.len() - self.problem.code.col(col as usize).len();
        for &(row, check) in &self.history[start..] {
            let later = std::mem::replace(&mut self.states[row as usize], check);
            self.needy = self.needy + usize::from(check.is_needy) - usize::from(later.is_needy);
        }
        self.history.truncate(start);
    }

    /// Works a check out anew from the label and subgroup of each of its members.
    pub fn recompute(&mut self, row: u32, members: impl Iterator<Item = (u8, Subspace)>) {
        let with = |check: Check<W>, (label, space): (u8, Subspace)| {
            check.with(self.openings.of(label, space), space.dim() as u8, self.q)
        };
        self.put(row, members.fold(Check::EMPTY, with));
    }

    #[inline(always)]
    fn put(&mut self, row: u32, mut check: Check<W>) {
        let (alone, helpers) = (check.alone(), &self.helpers[row as usize * self.q..]);
        let ranked =
            alone.iter().take(MOST_COMPARED).map(|u| u32::from(helpers[u]) << 8 | u as u32);
        (check.demand, check.rank) = ranked.min().map_or((0, Check::<W>::SETTLED), |best| {
            (best as u8, (best >> 8) as u16 | u16::from(check.is_needy) << 8)
        });
        let earlier = std::mem::replace(&mut self.states[row as usize], check);
        self.needy = self.needy + usize::from(check.is_needy) - usize::from(earlier.is_needy);
    }
}
