//! The binary search that reads a word line.

use super::cells::Cells;
use crate::Result;
use crate::profile::{MAX_MAGNITUDE, Model};
use qmbc_coding::ensure;
use qmbc_coding::lanes::{LANES, Planes};
use std::collections::VecDeque;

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
    pub kept: VecDeque<(f32, Vec<u64>)>,
    pub count: u32,
}

impl Senses {
    pub fn above(&mut self, cells: &Cells, voltage: f32) -> &[u64] {
        let known = self
            .kept
            .iter()
            .position(|(at, _)| *at == voltage)
            .and_then(|index| self.kept.remove(index));
        self.count += u32::from(known.is_none());
        if self.kept.len() == KEPT_SENSES {
            self.kept.pop_front();
        }
        self.kept.push_back(known.unwrap_or_else(|| (voltage, cells.above(voltage))));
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
        let mut counts = vec![0; self.hidden.s()];
        for words in self.hidden.words.chunks_exact(counts.len()) {
            let hidden = words.iter().take_while(|&&word| word != 0);
            counts.iter_mut().zip(hidden).for_each(|(count, word)| *count += word.count_ones());
        }
        (1..counts.len()).for_each(|j| counts[j - 1] -= counts[j]);
        counts
    }

    pub fn types(&self) -> Vec<u8> {
        self.hidden.to_symbols().into_iter().map(|mask| mask.count_ones() as u8).collect()
    }

    /// The cells whose set is not exactly their level in `word`, and those whose set misses it.
    pub fn errors(&self, word: &Planes) -> (u32, u32) {
        let (s, mut counts) = (word.s(), (0, 0));
        let sets = self.values.words.chunks_exact(s).zip(self.hidden.words.chunks_exact(s));
        for ((values, hidden), levels) in sets.zip(word.words.chunks_exact(s)) {
            let wrong = (0..s).fold(0, |wrong, b| wrong | (values[b] ^ levels[b]) & !hidden[b]);
            counts = (counts.0 + (wrong | hidden[0]).count_ones(), counts.1 + wrong.count_ones());
        }
        counts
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
    let (s, groups) = (injected.s(), injected.len().div_ceil(LANES));
    let mut sensed = Sensed { values: Planes::zeros(s, injected.len()), hidden: injected.clone() };
    // For each reference of this step, the cells whose search has led to it.
    let mut nodes = vec![(1 << (s - 1), vec![!0u64; groups])];
    for b in (0..s).rev() {
        let (mut ones, mut called, mut next) = (vec![0; groups], vec![0; groups], Vec::new());
        for (reference, mut down) in
            nodes.into_iter().filter(|(r, _)| settings.skipped >> r & 1 == 0)
        {
            let (voltage, mut up) = (settings.voltage(model, reference), down.clone());
            up.iter_mut()
                .zip(senses.above(cells, voltage + settings.guard))
                .for_each(|(up, above)| *up &= above);
            down.iter_mut()
                .zip(senses.above(cells, voltage - settings.guard))
                .for_each(|(down, above)| *down &= !above);
            for ((ones, called), (up, down)) in
                ones.iter_mut().zip(&mut called).zip(up.iter().zip(&down))
            {
                *ones |= up;
                *called |= up | down;
            }
            next.extend([(reference - (1 << b) / 2, down), (reference + (1 << b) / 2, up)]);
        }
        let planes =
            sensed.values.words.chunks_exact_mut(s).zip(sensed.hidden.words.chunks_exact_mut(s));
        for ((values, hidden), (ones, called)) in planes.zip(ones.iter().zip(&called)) {
            hidden[b] |= !called;
            values[b] = ones & !hidden[b];
        }
        nodes = next;
    }
    sensed.values.trim();
    sensed.hidden.trim();
    sensed
}
