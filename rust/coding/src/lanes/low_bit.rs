//! The set decoder on 64 lanes when only type 1 occurs, as it does in most reads.
//!
//! A symbol then adds 0 or its label to each check, so two planes say all that is known of it, and
//! a check needs only, for each label, where one and where two of its symbols are open. Eight base
//! checks go at once, and then eight base symbols: the paper's flooding schedule.

use super::{LANES, LaneGraph, Link, Progress};
use crate::field::dot;
use crate::simd::{Fetch, Plane, Task, Word};

const WIDE: usize = 8;

/// For each functional u, from entry 1 on, the labels on which it is one; the first q / 2 are below
/// q. Testing every label instead would give the compiler twice the code to unroll.
const SEEN: [[usize; 9]; 16] = {
    let (mut table, mut u) = ([[0; 9]; 16], 1);
    while u < 16 {
        let (mut label, mut k) = (1, 1);
        while label < 16 {
            if dot(u, label) {
                table[u][k] = label;
                k += 1;
            }
            label += 1;
        }
        u += 1;
    }
    table
};

/// The base graph, cut into runs of eight checks and of eight symbols.
pub struct Schedule {
    /// For each run of checks and each label, fetches of their symbols.
    checks: Vec<Vec<Vec<Fetch>>>,
    /// For each run of symbols, fetches of what their checks found for their labels.
    symbols: Vec<Vec<Fetch>>,
}

impl Schedule {
    pub fn new(rows: &[Vec<Link>], cols: &[Vec<Link>], q: usize) -> Self {
        /// Nodes that run out of links fetch entry `idle`, which is zero.
        fn side_by_side(
            nodes: impl Iterator<Item = Vec<(usize, usize)>>,
            idle: usize,
        ) -> Vec<Fetch> {
            let mut fetches = Vec::new();
            for (lane, taps) in nodes.enumerate() {
                fetches.resize(fetches.len().max(taps.len()), [(idle as u32, 0); WIDE]);
                for (fetch, (index, turn)) in fetches.iter_mut().zip(taps) {
                    fetch[lane] = (index as u32, (turn % LANES) as u8);
                }
            }
            fetches.into_iter().map(Fetch::new).collect()
        }
        let with_label = |run: &[Vec<Link>], label: usize| {
            let taps = |links: &Vec<Link>| {
                let own = links.iter().filter(|link| link.label as usize == label);
                own.map(|link| (link.col as usize, link.shift.into())).collect()
            };
            side_by_side(run.iter().map(taps), cols.len())
        };
        let finding = |link: &Link| {
            let row = link.row as usize;
            (
                (row / WIDE * q + link.label as usize) * WIDE + row % WIDE,
                LANES - link.shift as usize,
            )
        };
        let findings = |run: &[Vec<Link>]| {
            side_by_side(run.iter().map(|links| links.iter().map(finding).collect()), 0)
        };
        Self {
            checks: rows
                .chunks(WIDE)
                .map(|run| (0..q).map(|label| with_label(run, label)).collect())
                .collect(),
            symbols: cols.chunks(WIDE).map(findings).collect(),
        }
    }
}

/// Q is 2^S.
pub struct Decode<'a, const S: usize, const Q: usize> {
    pub graph: &'a LaneGraph,
    pub values: &'a mut [u64],
    pub hidden: &'a [u64],
}

impl<const S: usize, const Q: usize> Task for Decode<'_, S, Q> {
    type Output = Progress;

    #[inline(always)]
    fn run<W: Word>(self) -> Progress {
        let (schedule, zero) = (&self.graph.schedule, W::splat(0));
        let (word, hidden) = (self.values.as_chunks_mut::<S>().0, self.hidden.as_chunks::<S>().0);
        // For each symbol: where it is open, and its low bit so far; then its other planes, in pairs.
        let width = (word.len() + 1).next_multiple_of(WIDE);
        let mut memory = vec![[0u64; 2]; (1 + S / 2) * width + schedule.checks.len() * Q * WIDE];
        let (bits, rest) = memory.split_at_mut(width);
        // For each check and label: where that label's open symbol is settled, and to what.
        let (high, findings) = rest.split_at_mut(S / 2 * width);
        for (col, (word, hidden)) in word.iter().zip(hidden).enumerate() {
            bits[col] = [hidden[0], word[0] & !hidden[0]];
            (1..S).for_each(|b| high[(b - 1) / 2 * width + col][(b - 1) % 2] = word[b]);
        }

        // What the planes that are never hidden add to each check.
        let mut known = vec![[Plane::default(); S]; schedule.checks.len()];
        for (known, run) in known.iter_mut().zip(&schedule.checks) {
            for (fetches, masks) in
                run.iter().zip(&self.graph.masks).filter(|(fetches, _)| !fetches.is_empty())
            {
                for (pairs, masks) in high.chunks_exact(width).zip(masks[1..].chunks(2)) {
                    let mut sums = [zero; 2];
                    for fetch in fetches {
                        let [a, b] = W::fetch(pairs, fetch);
                        sums = [sums[0].xor(a), sums[1].xor(b)];
                    }
                    for (sum, masks) in sums.into_iter().zip(masks) {
                        for i in 0..S {
                            known[i] = W::load(&known[i]).xor(sum.and(W::splat(masks[i]))).store();
                        }
                    }
                }
            }
        }

        let (mut contradicted, mut iterations) = (zero, 0);
        loop {
            let mut progress = zero;
            for (index, (run, known)) in schedule.checks.iter().zip(&known).enumerate() {
                let (mut label_once, mut label_twice, mut label_sum) =
                    ([zero; Q], [zero; Q], [zero; Q]);
                unrolled!(W, label < Q, {
                    for fetch in &run[label] {
                        let [open, low] = W::fetch(bits, fetch);
                        label_twice[label] = label_twice[label].or(label_once[label].and(open));
                        label_once[label] = label_once[label].or(open);
                        label_sum[label] = label_sum[label].xor(low);
                    }
                });
                let (mut label_alone, mut label_value, mut owed) =
                    ([zero; Q], [zero; Q], [zero; Q]);
                unrolled!(W, u < Q, {
                    owed[u] = owed[u & u.wrapping_sub(1)]
                        .xor(W::load(&known[u.trailing_zeros() as usize % S]));
                    let (mut once, mut twice, mut sum) = (zero, zero, owed[u]);
                    unrolled!(W, k < Q / 2 + 1, {
                        let label = SEEN[u][k] % Q;
                        twice = twice.or(label_twice[label]).or(once.and(label_once[label]));
                        once = once.or(label_once[label]);
                        sum = sum.xor(label_sum[label]);
                    });
                    // The functional u sees exactly one open symbol here, and so settles it.
                    let single = once.xor(twice);
                    let value = single.and(sum);
                    unrolled!(W, k < Q / 2 + 1, {
                        let label = SEEN[u][k] % Q;
                        label_alone[label] = label_alone[label].or(single);
                        label_value[label] = label_value[label].or(value);
                    });
                    progress = progress.or(single);
                    contradicted = contradicted.or(sum.xor(sum.and(once)));
                });
                for label in (1..Q).filter(|&label| !run[label].is_empty()) {
                    findings.as_chunks_mut().0[index * Q + label] =
                        paired(label_alone[label], label_value[label]);
                }
            }
            if progress.is_zero() {
                break;
            }
            iterations += 1;
            for (pairs, fetches) in bits.as_chunks_mut::<WIDE>().0.iter_mut().zip(&schedule.symbols)
            {
                let open = W::load(&Plane(pairs.map(|pair| pair[0])));
                if open.is_zero() {
                    continue;
                }
                let (mut settled, mut ones) = (zero, zero);
                for fetch in fetches {
                    let [alone, value] = W::fetch(findings, fetch);
                    (settled, ones) = (settled.or(alone), ones.or(value));
                }
                let low = W::load(&Plane(pairs.map(|pair| pair[1])));
                *pairs = paired(open.xor(open.and(settled)), low.or(open.and(ones)));
            }
        }
        let contradicted = contradicted.store().0.iter().fold(0, |any, lanes| any | lanes);
        let mut solved = !contradicted;
        for (planes, &[open, low]) in word.iter_mut().zip(&*bits) {
            (planes[0], solved) = (low, solved & !open);
        }
        Progress { solved, contradicted, iterations }
    }
}

#[inline(always)]
fn paired<W: Word>(first: W, second: W) -> [[u64; 2]; WIDE] {
    let (first, second) = (first.store().0, second.store().0);
    std::array::from_fn(|i| [first[i], second[i]])
}
