//! The binary search that reads a word line.

use super::cells::Cells;
use crate::Result;
use crate::profile::{MAX_MAGNITUDE, Model};
use qmbc_coding::ensure;
use qmbc_coding::lanes::{LANES, Planes};
use qmbc_coding::simd::accelerated;
use std::collections::VecDeque;
use std::sync::Arc;

/// The version of a function for as many bits as `$planes` has in a cell.
macro_rules! by_width {
    ($function:ident, $planes:expr) => {
        [$function::<1>, $function::<2>, $function::<3>, $function::<4>][$planes.s() - 1]
    };
}

/// Senses remembered in one read; the soft decoder numbers their intervals in a byte.
pub const KEPT_SENSES: usize = 239;

/// How a page is to be sensed. Reference r, from 1 to q - 1, lies between levels r - 1 and r.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct Settings {
    /// Added to each reference; empty for none.
    pub offsets: Vec<f32>,
    /// A cell this near to a reference is not called. It takes two senses for each reference.
    pub guard: f32,
    /// Bit r is set if reference r is not applied.
    pub skipped: u16,
}

impl Settings {
    /// The references that a search of only `depth` steps does not apply.
    pub fn skipped_at_depth(s: usize, depth: usize) -> u16 {
        (1..1usize << s)
            .filter(|r| r % (1 << s.saturating_sub(depth)) != 0)
            .fold(0, |mask, r| mask | 1 << r)
    }

    pub fn check(&self, model: &Model) -> Result<()> {
        let (count, Self { offsets, guard, .. }) = (model.levels() - 1, self);
        ensure!(
            [0, count].contains(&offsets.len())
                && offsets.iter().all(|&x| f64::from(x.abs()) <= MAX_MAGNITUDE),
            "offsets are {offsets:?}; give one finite offset for each of the {count} references"
        );
        ensure!(
            (0.0..=MAX_MAGNITUDE).contains(&f64::from(*guard)),
            "guard is {guard}; it must be 0 or more"
        );
        Ok(())
    }

    /// Whether a search with these settings may sense at `voltage`.
    pub fn applies(&self, model: &Model, voltage: f32) -> bool {
        let mut centres = (1..model.levels())
            .filter(|r| self.skipped >> r & 1 == 0)
            .map(|r| self.voltage(model, r));
        centres.any(|centre| centre + self.guard == voltage || centre - self.guard == voltage)
    }

    pub fn voltage(&self, model: &Model, reference: usize) -> f32 {
        model.profile.references[reference - 1] as f32
            + self.offsets.get(reference - 1).copied().unwrap_or(0.0)
    }
}

/// The senses of one read. Sensing again at the same voltage is free.
#[derive(Clone, Default)]
pub struct Senses {
    /// The one used longest ago comes first.
    pub kept: VecDeque<(f32, Arc<Vec<u64>>)>,
    pub count: u32,
}

impl Senses {
    pub fn above(&mut self, cells: &Cells, voltage: f32) -> &Arc<Vec<u64>> {
        let known = self
            .kept
            .iter()
            .position(|(at, _)| *at == voltage)
            .and_then(|index| self.kept.remove(index));
        self.count += u32::from(known.is_none());
        if self.kept.len() == KEPT_SENSES {
            self.kept.pop_front();
        }
        self.kept.push_back(known.unwrap_or_else(|| (voltage, Arc::new(cells.above(voltage)))));
        &self.kept[self.kept.len() - 1].1
    }
}

/// The QMBC's output for a page.
#[derive(Clone)]
pub struct Sensed {
    /// The known bits of each cell; hidden bits are zero.
    pub values: Planes,
    /// Plane b marks the cells whose bit b is unknown.
    pub hidden: Planes,
}

impl Sensed {
    /// How many cells have each type from 1 to s.
    pub fn erased(&self) -> Vec<u32> {
        fn count<const S: usize>(hidden: &[u64]) -> Vec<u32> {
            let add = |counts: [u32; S], words: &[u64; S]| {
                std::array::from_fn(|b| counts[b] + words[b].count_ones())
            };
            accelerated(
                #[inline(always)]
                || hidden.as_chunks().0.iter().fold([0; S], add),
            )
            .to_vec()
        }
        let mut counts = by_width!(count, self.hidden)(&self.hidden.words);
        (1..counts.len()).for_each(|j| counts[j - 1] -= counts[j]);
        counts
    }

    pub fn types(&self) -> Vec<u8> {
        self.hidden.to_symbols().into_iter().map(|mask| mask.count_ones() as u8).collect()
    }

    /// The cells whose set is not exactly their level in `word`, and those whose set misses it.
    pub fn errors(&self, word: &Planes) -> (u32, u32) {
        fn count<const S: usize>(sensed: &Sensed, word: &Planes) -> (u32, u32) {
            let [values, hidden, levels] =
                [&sensed.values, &sensed.hidden, word].map(|x| x.words.as_chunks::<S>().0);
            accelerated(
                #[inline(always)]
                || {
                    let mut counts = (0, 0);
                    for ((values, hidden), levels) in values.iter().zip(hidden).zip(levels) {
                        let wrong =
                            (0..S).fold(0, |wrong, b| wrong | (values[b] ^ levels[b]) & !hidden[b]);
                        counts = (
                            counts.0 + (wrong | hidden[0]).count_ones(),
                            counts.1 + wrong.count_ones(),
                        );
                    }
                    counts
                },
            )
        }
        by_width!(count, word)(self, word)
    }
}

/// Searches every cell at once, most significant bit first. A cell's search stops at a bit that
/// `injected` hides, at a reference that is skipped, or within the guard band.
pub fn search(
    model: &Model,
    cells: &Cells,
    senses: &mut Senses,
    settings: &Settings,
    injected: &Planes,
) -> Sensed {
    let mut searched = Vec::with_capacity(2 * model.levels());
    for reference in (1..model.levels()).filter(|r| settings.skipped >> r & 1 == 0) {
        let voltage = settings.voltage(model, reference);
        searched.push((
            reference,
            [voltage - settings.guard, voltage + settings.guard]
                .map(|at| senses.above(cells, at).clone()),
        ));
    }
    // A skipped reference calls no cell: each is above its lower edge and below its upper.
    let groups = injected.len().div_ceil(LANES);
    let (all, none) = (vec![!0; groups], vec![0; groups]);
    let mut edges = [[&all[..], &none[..]]; 16];
    searched.iter().for_each(|(reference, [low, high])| edges[*reference] = [low, high]);
    let mut sensed =
        Sensed { values: Planes::zeros(injected.s(), injected.len()), hidden: injected.clone() };
    by_width!(descend, injected)(&edges, &mut sensed);
    sensed.values.trim();
    sensed.hidden.trim();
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
