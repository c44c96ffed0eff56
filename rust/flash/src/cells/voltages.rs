//! A word line's voltages, and their comparison with a reference.
//!
//! Most senses fall between the levels, where all but a few cells are on the side that their level
//! says. Those work on the levels' bit planes, and the other voltages are never worked out.

use super::noise::Noise;
use qmbc_coding::lanes::{LANES, Planes};
use qmbc_coding::simd::{Register, Task, Word, dispatch};
use std::sync::{Arc, OnceLock};

/// Looking for strays pays if at most this share of the cells has to be tried.
const MOST_TRIED: f64 = 0.2;
/// A band ends this share of the way to the nearest reference.
const BAND: f32 = 0.999;

/// The cells that one finished program left.
pub(super) struct Whole {
    pub levels: Arc<Planes>,
    pub mean: [f32; 16],
    pub sigma: [f32; 16],
    pub noise: Noise,
    /// Cells at the very centre of their level.
    pub pinned: Vec<usize>,
    /// Whether several pages are read from them.
    pub shared: bool,
}

impl Whole {
    /// For whole groups of 64.
    pub fn voltages(&self) -> Vec<f32> {
        let mut levels = self.levels.to_symbols();
        levels.resize(levels.len().next_multiple_of(LANES), 0);
        let mut voltages = match (self.is_noisy(), self.shared) {
            (true, true) => self.noise.all_again(levels.len()),
            (true, false) => self.noise.all(levels.len()),
            (false, _) => vec![0.0; levels.len()],
        };
        self.pinned.iter().for_each(|&cell| voltages[cell] = 0.0);
        dispatch(Shape {
            voltages: &mut voltages,
            levels: &levels,
            mean: self.mean,
            sigma: self.sigma,
        });
        voltages
    }

    fn is_noisy(&self) -> bool {
        self.sigma != [0.0; 16]
    }

    fn voltage(&self, level: usize, deviate: f32) -> f32 {
        self.mean[level] + self.sigma[level] * deviate
    }

    /// As wide as they can be without reaching `references`, if few cells then lie outside them.
    fn bands(&self, references: &[f64]) -> Option<Bands> {
        let room = |level: usize| {
            let distances = references.iter().map(|&x| (x as f32 - self.mean[level]).abs());
            distances.fold(f32::INFINITY, f32::min) / self.sigma[level]
        };
        let q = 1 << self.levels.s();
        let sigmas =
            if self.is_noisy() { BAND * (0..q).map(room).fold(8.0, f32::min) } else { 0.0 };
        let ends: Vec<_> =
            (0..q).map(|level| [-sigmas, sigmas].map(|z| self.voltage(level, z))).collect();
        let few = !self.is_noisy() || self.noise.share_to_try(sigmas) <= MOST_TRIED;
        (few && ends.as_flattened().is_sorted()).then(|| {
            let far =
                self.noise.beyond(sigmas, if self.is_noisy() { self.levels.len() } else { 0 });
            let strays = far
                .filter(|(cell, _)| !self.pinned.contains(cell))
                .map(|(cell, deviate)| (cell, self.voltage(self.levels.get(cell).into(), deviate)));
            Bands { ends, strays: strays.collect() }
        })
    }
}

/// For each level, ascending, the lowest and highest voltage of its cells; and the cells that are
/// not within theirs, with their voltages.
struct Bands {
    ends: Vec<[f32; 2]>,
    strays: Vec<(usize, f32)>,
}

impl Bands {
    /// The lowest level above `reference`, if that cuts no band.
    fn parted_at(&self, reference: f32) -> Option<usize> {
        let below = self.ends.as_flattened().partition_point(|&end| end <= reference);
        (below % 2 == 0).then_some(below / 2)
    }
}

pub struct Voltages {
    cells: usize,
    whole: Option<Whole>,
    bands: Option<Bands>,
    /// Every one, padded to whole groups with minus infinity; from `whole`, when first wanted.
    listed: OnceLock<Vec<f32>>,
}

impl Voltages {
    /// Senses will be quickest at the default `references`.
    pub(super) fn of_levels(whole: Whole, references: &[f64]) -> Self {
        let (cells, bands) = (whole.levels.len(), whole.bands(references));
        Self { cells, whole: Some(whole), bands, listed: OnceLock::new() }
    }

    pub(super) fn listed(voltages: Vec<f32>, cells: usize) -> Self {
        Self { cells, whole: None, bands: None, listed: padded(voltages, cells).into() }
    }

    fn all(&self) -> &[f32] {
        let work_out = || self.whole.as_ref().map(Whole::voltages).unwrap_or_default();
        self.listed.get_or_init(|| padded(work_out(), self.cells))
    }

    pub fn to_vec(&self) -> Vec<f32> {
        self.all()[..self.cells].to_vec()
    }

    /// One sense of the first `groups` groups of 64: a bit for each cell, set if its voltage is
    /// above `reference`.
    pub(super) fn above(&self, reference: f32, groups: usize) -> Vec<u64> {
        let Some(((Whole { levels, .. }, bands), least)) =
            (self.whole.as_ref().zip(self.bands.as_ref()))
                .and_then(|both| Some((both, both.1.parted_at(reference)?)))
        else {
            return dispatch(Compare { voltages: &self.all()[..groups * LANES], reference });
        };
        let mut above = by_width!(at_least, levels)(&levels.words[..groups * levels.s()], least);
        above[groups - 1] &= levels.live(groups - 1);
        for &(cell, voltage) in bands.strays.iter().take_while(|(cell, _)| cell / LANES < groups) {
            let (word, lane) = (&mut above[cell / LANES], cell % LANES);
            *word = *word & !(1 << lane) | u64::from(voltage > reference) << lane;
        }
        above
    }

    /// The levels, if every cell is surely below both edges of the reference above its level, and
    /// above both of the one below.
    pub(super) fn read_back(&self, edges: &[(usize, [f32; 2])]) -> Option<&Planes> {
        let bands = self.bands.as_ref().filter(|bands| bands.strays.is_empty())?;
        let parts =
            |(r, pair): &(usize, [f32; 2])| pair.iter().all(|&at| bands.parted_at(at) == Some(*r));
        let sure = edges.len() + 1 == bands.ends.len() && edges.iter().all(parts);
        self.whole.as_ref().filter(|_| sure).map(|whole| &*whole.levels)
    }
}

fn padded(mut voltages: Vec<f32>, cells: usize) -> Vec<f32> {
    voltages.truncate(cells);
    voltages.resize(cells.next_multiple_of(LANES), f32::NEG_INFINITY);
    voltages
}

/// Whether level >= least, from the low bit up.
fn at_least<const S: usize>(words: &[u64], least: usize) -> Vec<u64> {
    let either: [u64; S] = std::array::from_fn(|b| (least as u64 >> b & 1).wrapping_sub(1));
    let start = if least < 1 << S { !0 } else { 0 };
    let compare = |bits: &[u64; S]| {
        start & (0..S).fold(!0, |above, b| above & bits[b] | either[b] & (above | bits[b]))
    };
    words.as_chunks().0.iter().map(compare).collect()
}

/// Turns each cell's deviate into a voltage of its level.
struct Shape<'a> {
    voltages: &'a mut [f32],
    levels: &'a [u8],
    mean: [f32; 16],
    sigma: [f32; 16],
}

impl Task for Shape<'_> {
    type Output = ();

    #[inline(always)]
    fn run<W: Word>(self) {
        let floats = W::Register::WIDTH / 2;
        for (voltages, levels) in
            self.voltages.chunks_exact_mut(floats).zip(self.levels.chunks_exact(floats))
        {
            let deviation =
                W::Register::pick_f32(&self.sigma, levels).mul_f32(W::Register::load_f32(voltages));
            W::Register::pick_f32(&self.mean, levels).add_f32(deviation).store_f32(voltages);
        }
    }
}

struct Compare<'a> {
    voltages: &'a [f32],
    reference: f32,
}

impl Task for Compare<'_> {
    type Output = Vec<u64>;

    #[inline(always)]
    fn run<W: Word>(self) -> Vec<u64> {
        let (reference, floats) = (W::Register::splat_f32(self.reference), W::Register::WIDTH / 2);
        let mut above = vec![0; self.voltages.len() / LANES];
        for (word, group) in above.iter_mut().zip(self.voltages.as_chunks::<LANES>().0) {
            for (i, part) in group.chunks_exact(floats).enumerate() {
                *word |= W::Register::load_f32(part).greater_f32(reference) << (floats * i);
            }
        }
        above
    }
}
