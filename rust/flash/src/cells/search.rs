//! The binary search that reads a word line, and the few senses that read a Gray page.

use super::{MAX_MAGNITUDE, Model, Sensed};
use crate::Result;
use qmbc_coding::lanes::{LANES, Planes};
use qmbc_coding::simd::accelerated;
use qmbc_coding::{counted, ensure};
use serde::{Deserialize, Serialize};

/// How a page is to be sensed. Reference r, from 1 to q - 1, lies between levels r - 1 and r.
#[derive(Clone, Default, PartialEq, Debug, Serialize, Deserialize)]
pub struct Settings {
    /// Added to each reference; empty for none. They are applied in single precision.
    pub offsets: Vec<f64>,
    /// A cell this near to a reference is not called. It takes two senses for each reference.
    pub guard: f64,
    /// Bit r is set if reference r is not applied.
    pub skipped: u16,
}

impl Settings {
    pub fn at(offsets: &[f64]) -> Self {
        Self { offsets: offsets.to_vec(), ..Self::default() }
    }

    /// The references that a search of only `depth` steps does not apply.
    pub fn skipped_at_depth(s: usize, depth: usize) -> u16 {
        (1..1usize << s)
            .filter(|r| r % (1 << s.saturating_sub(depth)) != 0)
            .fold(0, |mask, r| mask | 1 << r)
    }

    pub fn check(&self, model: &Model) -> Result<()> {
        let (count, Self { offsets, guard, .. }) = (model.levels() - 1, self);
        ensure!(
            [0, count].contains(&offsets.len()) && offsets.iter().all(|x| x.abs() <= MAX_MAGNITUDE),
            "offsets are {offsets:?}; give one finite offset for {}the {}",
            if count == 1 { "" } else { "each of " },
            counted(count, "reference")
        );
        ensure!((0.0..=MAX_MAGNITUDE).contains(guard), "guard is {guard}; it must be 0 or more");
        Ok(())
    }

    pub fn voltage(&self, model: &Model, reference: usize) -> f32 {
        model.profile.references[reference - 1] as f32
            + self.offsets.get(reference - 1).map_or(0.0, |&offset| offset as f32)
    }

    /// Of every reference.
    pub fn voltages(&self, model: &Model) -> Vec<f32> {
        (1..model.levels()).map(|reference| self.voltage(model, reference)).collect()
    }

    /// Each reference that is applied, with the lower and the upper edge of its guard band.
    pub fn edges(&self, model: &Model) -> impl Iterator<Item = (usize, [f32; 2])> {
        (1..model.levels()).filter(|r| self.skipped >> r & 1 == 0).map(|r| {
            let (centre, guard) = (self.voltage(model, r), self.guard as f32);
            (r, [centre - guard, centre + guard])
        })
    }
}

/// Searches every cell at once, most significant bit first. A cell's search stops at a bit that
/// `stopped` hides, at a reference that `senses` lacks, or between that reference's two edges.
pub fn search<'a>(
    senses: impl Iterator<Item = (usize, [&'a [u64]; 2])>,
    stopped: &Planes,
) -> Sensed {
    // A skipped reference calls no cell: each is above its lower edge and below its upper.
    let groups = stopped.len().div_ceil(LANES);
    let (all, none) = (vec![!0; groups], vec![0; groups]);
    let mut edges = [[&all[..], &none[..]]; 16];
    for (reference, pair) in senses {
        edges[reference] = pair;
    }
    let mut sensed =
        Sensed { values: Planes::zeros(stopped.s(), stopped.len()), hidden: stopped.clone() };
    by_width!(descend, stopped)(&edges, &mut sensed);
    sensed.values.trim();
    sensed.hidden.trim();
    sensed
}

/// Reads a Gray page, whose bit changes at each of its references. `senses` has the cells above the
/// two edges of each, ascending, or nothing if it was skipped.
pub fn toggle(senses: &[Option<[&[u64]; 2]>], stopped: &Planes) -> Sensed {
    let groups = stopped.len().div_ceil(LANES);
    let (all, none) = (vec![!0; groups], vec![0; groups]);
    let mut sensed = Sensed { values: Planes::zeros(1, stopped.len()), hidden: stopped.clone() };
    for (index, sense) in senses.iter().enumerate() {
        // A skipped reference may be anywhere between its neighbours.
        let [low, high] = sense.unwrap_or_else(|| {
            let below = senses[..index].iter().flatten().last().map_or(&all[..], |pair| pair[1]);
            [below, senses[index..].iter().flatten().next().map_or(&none[..], |pair| pair[0])]
        });
        let words = sensed.values.words.iter_mut().zip(&mut sensed.hidden.words);
        for ((value, hidden), (low, high)) in words.zip(low.iter().zip(high)) {
            (*value, *hidden) = (*value ^ high, *hidden | low & !high);
        }
    }
    sensed.hidden.trim();
    sensed.values.words.iter_mut().zip(&sensed.hidden.words).for_each(|(x, hidden)| *x &= !hidden);
    sensed
}

/// `edges[r]` has the cells above the lower and the upper edge of reference r's guard band.
fn descend<const S: usize>(edges: &[[&[u64]; 2]; 16], sensed: &mut Sensed) {
    let (values, hidden) =
        (sensed.values.words.as_chunks_mut::<S>().0, sensed.hidden.words.as_chunks_mut::<S>().0);
    let groups = values.len();
    let (edges, hidden) =
        (edges.map(|pair| pair.map(|edge| &edge[..groups])), &mut hidden[..groups]);
    accelerated(
        #[inline(always)]
        || {
            for group in 0..groups {
                // Node k of the search tree leads to 2k and 2k + 1; these are the cells that reach each.
                let (mut reach, mut ones, mut called) = ([!0u64; 32], [0; S], [0; S]);
                for node in 1..1usize << S {
                    let b = S - 1 - node.ilog2() as usize;
                    let [low, high] = edges[((2 * node + 1) << b) - (1 << S)];
                    let (down, up) = (reach[node] & !low[group], reach[node] & high[group]);
                    (reach[2 * node], reach[2 * node + 1]) = (down, up);
                    (ones[b], called[b]) = (ones[b] | up, called[b] | up | down);
                }
                for b in 0..S {
                    hidden[group][b] |= !called[b];
                    values[group][b] = ones[b] & !hidden[group][b];
                }
            }
        },
    );
}
