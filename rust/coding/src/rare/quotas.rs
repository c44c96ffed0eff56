//! How much of each stratum of the [tree](super::tree) a search can afford to visit.
//!
//! This is the stratified sampling of Chen, *Heuristic sampling*, SIAM J. Computing 21 (1992).

use crate::Code;

/// The length of a symbol of the commonest type. Rarer types are longer.
pub const UNIT: usize = 2;
/// Longer patterns are left to splitting.
pub const LONGEST: usize = 32 * UNIT;
const MOST_NEEDY: usize = 63;
/// A stratum's share of the work falls by these factors with each symbol and each needy check. They
/// gave the best chances of finding the known sets of 12 to 20 symbols in a (3,27) code over GF(8).
const PER_SYMBOL: f64 = 0.7;
const PER_NEEDY: f64 = 0.5;
/// How much of a chance's fall from one length to the next is carried on to the one after.
const KEPT_SLOPE: f64 = 0.85;
/// Nodes' worth of work in testing a leaf, and in retracing its paths.
const LEAF_WORK: f64 = 40.0;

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

#[inline(always)]
pub fn work_of(stratum: Stratum) -> f64 {
    if stratum.needy == 0 { LEAF_WORK } else { 1.0 }
}

pub struct Quotas {
    /// The most checks that one more symbol can serve.
    reach: usize,
    /// The estimated number of nodes.
    sizes: ByStratum,
}

impl Quotas {
    pub fn new(code: &Code) -> Self {
        let reach = (0..code.n()).map(|col| code.col(col).len()).fold(1, usize::max);
        Self { reach, sizes: ByStratum::zeros() }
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
        let share = |at: Stratum| {
            libm::pow(PER_SYMBOL, at.length as f64 / UNIT as f64)
                * libm::pow(PER_NEEDY, at.needy as f64)
        };
        let known = strata().filter(|at| self.sizes.get(*at) > 0.0).filter(open);
        let mut asked: Vec<_> =
            known.map(|at| (self.sizes.get(at) * work_of(at), share(at), at)).collect();
        asked.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
        let mut chances = ByStratum::zeros();
        strata().filter(open).for_each(|at| *chances.get_mut(at) = 1.0);
        // What a small stratum does not use goes to the larger ones.
        let (mut work, mut shares) = (work, asked.iter().map(|x| x.1).sum::<f64>());
        for (wanted, share, at) in asked {
            let given = wanted.min(work * share / shares.max(share));
            *chances.get_mut(at) = given / wanted;
            (work, shares) = (work - given, shares - share);
        }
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
