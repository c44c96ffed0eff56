//! How much of each stratum of the [tree](super::tree) a search can afford to visit.
//!
//! This is the stratified sampling of Chen, *Heuristic sampling*, SIAM J. Computing 21 (1992).

use crate::Code;

/// The length of a symbol of the commonest type. Rarer types are longer.
pub const UNIT: usize = 2;
/// Longer patterns are left to splitting.
pub const LONGEST: usize = 32 * UNIT;
const MOST_NEEDY: usize = 63;
/// A part of the work, and the factors by which a stratum's share of it falls.
struct Plan {
    work: f64,
    per_symbol: f64,
    per_needy: f64,
}

/// The first exhausts the strata near the roots. The second gave the best chances of finding the known
/// sets of 12 to 20 symbols in a (3,27) code over GF(8).
const PLANS: [Plan; 2] = [
    Plan { work: 0.35, per_symbol: 0.15, per_needy: 0.25 },
    Plan { work: 0.65, per_symbol: 0.7, per_needy: 0.5 },
];
/// How much of a chance's fall from one length to the next is carried on to the one after.
const KEPT_SLOPE: f64 = 0.85;

/// Past this length a short code's checks are mostly taken, and nodes multiply even in strata that no
/// earlier pass has met. So a child of a node that was itself sampled keeps only a share of its chance.
const CROWDED: usize = 20 * UNIT;
const KEPT_IF_CROWDED: f64 = 0.35;

/// Nodes that are alike in how far they are from a leaf.
#[derive(Clone, Copy)]
pub struct Stratum {
    /// The sum of the members' lengths.
    pub length: usize,
    /// The checks that need another member.
    pub needy: usize,
}

/// A number for each stratum.
#[derive(Clone)]
pub struct ByStratum(Vec<[f64; MOST_NEEDY + 1]>);

impl ByStratum {
    pub fn zeros() -> Self {
        Self(vec![[0.0; MOST_NEEDY + 1]; LONGEST + 2])
    }

    #[inline(always)]
    pub fn get(&self, at: Stratum) -> f64 {
        self.0[at.length.min(LONGEST + 1)][at.needy.min(MOST_NEEDY)]
    }

    /// Of chances: that of a node in the stratum `at`, whose parent has the chance `parent`.
    #[inline(always)]
    pub fn below(&self, parent: f64, at: Stratum) -> f64 {
        let kept = if at.length > CROWDED && parent < 1.0 { KEPT_IF_CROWDED } else { 1.0 };
        self.get(at).min(parent * kept)
    }

    #[inline(always)]
    pub fn get_mut(&mut self, at: Stratum) -> &mut f64 {
        &mut self.0[at.length.min(LONGEST + 1)][at.needy.min(MOST_NEEDY)]
    }
}

fn strata() -> impl Iterator<Item = Stratum> {
    (0..=LONGEST + 1)
        .flat_map(|length| (0..=MOST_NEEDY).map(move |needy| Stratum { length, needy }))
}

pub struct Quotas {
    /// The most checks that one more symbol can serve.
    reach: usize,
    /// A bound on that factor of a plan: the rarer erasures are, the less long patterns matter.
    per_symbol: f64,
    /// The estimated work of visiting all nodes.
    sizes: ByStratum,
}

impl Quotas {
    /// For erasures of which the commonest has the probability `tail`.
    pub fn new(code: &Code, tail: f64) -> Self {
        let reach = (0..code.n()).map(|col| code.col(col).len()).fold(1, usize::max);
        Self { reach, per_symbol: (3.0 * tail.sqrt()).max(0.3), sizes: ByStratum::zeros() }
    }

    /// The least length of a pattern below the nodes of `stratum`.
    fn least(&self, stratum: Stratum) -> usize {
        stratum.length + UNIT * stratum.needy.div_ceil(self.reach)
    }

    /// Takes the sizes that a pass has seen. A pass that was cut short saw only a part of each.
    pub fn learn(&mut self, seen: &ByStratum, is_whole: bool) {
        for stratum in strata().filter(|&stratum| seen.get(stratum) > 0.0) {
            let size = self.sizes.get_mut(stratum);
            *size = if is_whole { seen.get(stratum) } else { size.max(2.0 * seen.get(stratum)) };
        }
    }

    /// The chance of a visit for each stratum up to the length `deepest`, for `work` in all.
    pub fn chances(&self, work: f64, deepest: usize) -> ByStratum {
        let open = |at: &Stratum| at.length <= deepest && self.least(*at) <= LONGEST;
        let known: Vec<_> = strata().filter(|at| self.sizes.get(*at) > 0.0).filter(open).collect();
        let mut given = ByStratum::zeros();
        for Plan { work: part, per_symbol, per_needy } in PLANS {
            let ask = |&at: &Stratum| {
                let symbols = at.length as f64 / UNIT as f64;
                let share = libm::pow(per_symbol.min(self.per_symbol), symbols)
                    * libm::pow(per_needy, at.needy as f64);
                (self.sizes.get(at) - given.get(at), share, at)
            };
            let mut asked: Vec<_> = known.iter().map(ask).collect();
            asked.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
            // What a small stratum does not use goes to the larger ones.
            let mut shares: Vec<f64> = asked.iter().map(|x| x.1).collect();
            (1..shares.len()).rev().for_each(|i| shares[i - 1] += shares[i]);
            let mut left = work * part;
            for ((wanted, share, at), shares) in asked.into_iter().zip(shares) {
                let more = wanted.min(left * share / shares);
                *given.get_mut(at) =
                    if more < wanted { given.get(at) + more } else { self.sizes.get(at) };
                left -= more;
            }
        }
        let mut chances = ByStratum::zeros();
        strata().filter(open).for_each(|at| *chances.get_mut(at) = 1.0);
        known.iter().for_each(|&at| *chances.get_mut(at) = given.get(at) / self.sizes.get(at));
        // Sizes far from the root rest on few nodes, or on none, and are mostly too low. So a chance
        // that has begun to fall with the length goes on falling, and none rises with the needy.
        for at in strata().filter(|at| at.needy > 0) {
            let shorter = |by| chances.get(Stratum { length: at.length.saturating_sub(by), ..at });
            let (last, before) = (shorter(UNIT), shorter(2 * UNIT));
            let fall = if last < before { libm::pow(last / before, KEPT_SLOPE) } else { 1.0 };
            let lighter = chances.get(Stratum { needy: (at.needy - 1).max(1), ..at });
            let most = lighter.min(last * fall);
            *chances.get_mut(at) = chances.get(at).min(most);
        }
        chances
    }

    /// The length below which a pass has missed no pattern; `None` if it has missed none at all.
    pub fn first_gap(&self, seen: &ByStratum, chances: &ByStratum) -> Option<usize> {
        let thinned = strata().filter(|&at| seen.get(at) > 0.0 && chances.get(at) < 1.0);
        thinned.map(|at| self.least(at)).min()
    }
}
