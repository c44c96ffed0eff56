//! Symbol flipping: a cheap decoder for a word of levels, a few of them off by one.
//!
//! Each of a symbol's three checks votes for the value that would satisfy it. The symbol leaves the
//! level that was read if its lead in votes outweighs the cost of that error, and goes back when it
//! no longer does. Noise on the scales shakes it out of deadlocks, as in Sundararajan, Winstead and
//! Boutillon, "Noisy Gradient Descent Bit-Flip Decoding for LDPC Codes" (2014).

use super::{LANES, LaneGraph, Link, Planes};
use crate::random::Rng;
use crate::soft::{COST_PER_BIT, Costs};
use std::array::from_fn;

const VOTES: usize = 3;
const MAX_PASSES: u32 = 24;
/// Passes without fewer failing checks after which a word is given up.
const PATIENCE: u32 = 4;
/// With more than this share of the checks failing, votes say too little.
const MOST_FAILING: f64 = 0.5;
/// In bits.
const NOISE: [f64; 4] = [-3.0, -1.0, 1.0, 3.0];

impl LaneGraph {
    /// A codeword near `read`, if one is easy to find and every symbol has three checks.
    /// `costs[y][x]` is the cost of x where y was read.
    pub fn flip(&self, read: &Planes, costs: &[Costs]) -> Option<Planes> {
        let run = [flip::<1, 2>, flip::<2, 4>, flip::<3, 8>, flip::<4, 16>][read.s() - 1];
        run(self, read, costs)
    }
}

/// One kind of error: a step up or a step down, from any level.
struct Step<const Q: usize> {
    /// The levels with the cost of the step from them, cheapest first.
    order: [(u8, usize); Q],
    /// For each base symbol: entry k has the lanes that were read as one of `order[..=k]`.
    cheapest: Vec<[u64; Q]>,
}

impl<const Q: usize> Step<Q> {
    fn new<const S: usize>(by: usize, read: &[[u64; S]], costs: &[Costs]) -> Self {
        let mut order: [_; Q] = from_fn(|level| (costs[level][(level + by) % Q], level));
        order.sort_unstable();
        let cheapest = |planes: &[u64; S]| {
            let is: [u64; Q] = from_fn(|level| {
                equal(*planes, from_fn(|b| (level as u64 >> b & 1).wrapping_neg()))
            });
            let mut so_far = 0;
            from_fn(|k| {
                so_far |= is[order[k].1 % Q];
                so_far
            })
        };
        Self { order, cheapest: read.iter().map(cheapest).collect() }
    }

    /// For each noise and each lead, how many levels the step pays from.
    fn paying(&self, vote: f64) -> [[usize; VOTES]; NOISE.len()] {
        let below = |bar: f64| self.order.partition_point(|&(cost, _)| f64::from(cost) < bar);
        NOISE.map(|noise| from_fn(|lead| below(COST_PER_BIT * ((lead + 1) as f64 * vote + noise))))
    }

    /// The lanes that take the step, given the votes for it and for staying.
    #[inline(always)]
    fn taken(&self, col: usize, paying: [usize; VOTES], step: Tally, stay: Tally) -> u64 {
        let leads = [step[0] & !stay[0] | step[1], step[1] & !stay[0], step[2]];
        let pays = |count: usize| self.cheapest[col].get(count.wrapping_sub(1)).unwrap_or(&0);
        (0..VOTES).fold(0, |lanes, lead| lanes | leads[lead] & pays(paying[lead]))
    }
}

/// The lanes with at least one vote, two and three.
type Tally = [u64; VOTES];

#[inline(always)]
fn tally([a, b, c]: [u64; VOTES]) -> Tally {
    [a | b | c, a & b | c & (a | b), a & b & c]
}

#[inline(always)]
fn equal<const S: usize>(a: [u64; S], b: [u64; S]) -> u64 {
    !any(xor(a, b))
}

#[inline(always)]
fn any<const S: usize>(planes: [u64; S]) -> u64 {
    planes.iter().fold(0, |lanes, plane| lanes | plane)
}

#[inline(always)]
fn xor<const S: usize>(a: [u64; S], b: [u64; S]) -> [u64; S] {
    from_fn(|i| a[i] ^ b[i])
}

/// The bits that adding one changes. Those that taking one away does are the complement's.
#[inline(always)]
fn carries<const S: usize>(planes: [u64; S]) -> [u64; S] {
    from_fn(|b| planes[..b].iter().fold(!0, |carry, plane| carry & plane))
}

fn flip<const S: usize, const Q: usize>(
    graph: &LaneGraph,
    read: &Planes,
    costs: &[Costs],
) -> Option<Planes> {
    let (mut word, read) = (read.clone(), read.words.as_chunks::<S>().0);
    let (mut syndrome, field) = (graph.syndrome(read), graph.base.field());
    let inverses: [u8; Q] = from_fn(|label| field.inv(label.max(1) as u8));
    let steps = [1, Q - 1].map(|by| Step::<Q>::new(by, read, costs));
    let (mut rng, mut fewest, mut best_at) = (Rng::new(&[]), u32::MAX, 0);
    for pass in 0.. {
        let failing: u32 = syndrome.iter().map(|&sums| any(sums).count_ones()).sum();
        let share = f64::from(failing) / (syndrome.len() * LANES) as f64;
        if failing == 0 {
            break;
        } else if failing < fewest {
            (fewest, best_at) = (failing, pass);
        }
        if share > MOST_FAILING || pass == MAX_PASSES || pass - best_at == PATIENCE {
            return None;
        }
        // What a vote is worth, in bits: the check is right, or else has hit on this value by chance.
        let vote = libm::log2((1.0 - share) * (Q - 1) as f64 / share);
        let paying = steps.each_ref().map(|step| step.paying(vote));
        // Three votes for any value at all are heeded once they would be for the dearest step.
        let heeded = if paying[0][1][VOTES - 1] == Q { !0 } else { 0 };
        for (col, now) in word.words.as_chunks_mut::<S>().0.iter_mut().enumerate() {
            let links: &[Link; VOTES] = graph.cols[col].as_slice().try_into().ok()?;
            let sums: [[u64; S]; VOTES] = from_fn(|k| {
                from_fn(|b| syndrome[links[k].row as usize][b].rotate_left(links[k].shift.into()))
            });
            let (error, failed) = (xor(*now, read[col]), tally(from_fn(|k| any(sums[k]))));
            if failed[1] | failed[0] & any(error) == 0 {
                continue;
            }
            // Here a value is given as its difference from what was read.
            let votes: [[u64; S]; VOTES] = from_fn(|k| {
                xor(error, graph.scale(inverses[links[k].label as usize % Q], sums[k]))
            });
            let count = |value: [u64; S]| tally(from_fn(|k| equal(votes[k], value)));
            let (up, down) = (carries(read[col]), carries(from_fn(|b| !read[col][b])));
            let (stay, rise, fall, draw) = (count([0; S]), count(up), count(down), rng.bits());
            let noise = |i: usize| paying[i][(draw >> (32 * i)) as usize % NOISE.len()];
            let rises = steps[0].taken(col, noise(0), rise, stay) & (rise[1] | !fall[1]);
            let falls = steps[1].taken(col, noise(1), fall, stay) & !rises;
            let agreed = heeded & equal(votes[0], votes[1]) & equal(votes[0], votes[2]);
            let change: [u64; S] =
                from_fn(|b| error[b] ^ (up[b] & rises | down[b] & falls | votes[0][b] & agreed));
            if any(change) != 0 {
                *now = xor(*now, change);
                for link in links {
                    let turned = from_fn(|b| change[b].rotate_right(link.shift.into()));
                    let sums = &mut syndrome[link.row as usize];
                    *sums = xor(*sums, graph.scale(link.label, turned));
                }
            }
        }
    }
    Some(word)
}
