//! A word line's voltages, and their comparison with a reference.

use super::noise::normals;
use super::{Condition, Layer, Levels, Model};
use qmbc_coding::lanes::{LANES, Planes};
use qmbc_coding::random::Rng;
use qmbc_coding::simd::{Register, Task, Word, dispatch};

/// The spread of cells' speeds, which shows in a torn operation.
const SPEED_SPREAD: f32 = 0.25;
/// Erase verifies that cells end this share of a level's spacing below the first reference.
const ERASE_MARGIN: f64 = 0.125;

/// All that decides a word line's voltages during one read.
pub struct WordLine<'a> {
    pub model: &'a Model,
    pub cells: usize,
    pub layers: &'a [Layer],
    /// The block's wear and reads, and the chip's retention clock.
    pub now: Condition,
    /// Draws how the block differs from a typical one.
    pub variation: Rng,
    /// Names the deviations of the erased cells.
    pub erased_key: u64,
    /// Names this read's noise.
    pub read_key: u64,
    /// Cells that sit at the centre of another level than they were given.
    pub forced: &'a [(usize, u8)],
}

pub enum Voltages {
    /// Every cell is exactly at its level's centre, so comparisons can work on bit planes.
    Exact { levels: Planes, centres: [f32; 16] },
    /// Padded to whole groups with minus infinity.
    Spread(Vec<f32>),
}

impl WordLine<'_> {
    pub fn voltages(&self) -> Voltages {
        let (s, last) = (self.model.bits(), self.layers.last());
        let shapes = self.levels(last);
        let centres = shapes.mean.map(|mean| mean as f32);
        let whole = self.layers.len() <= 1 && last.is_none_or(|layer| layer.charge == 1.0);
        let unmoved = centres[..1 << s].is_sorted() && centres[0] <= self.erase_limit();
        if whole && unmoved && shapes.sigma == [0.0; 16] {
            let mut levels =
                last.map_or_else(|| Planes::zeros(s, self.cells), |layer| layer.levels.clone());
            self.forced.iter().for_each(|&(cell, level)| levels.set(cell, level));
            return Voltages::Exact { levels, centres };
        }
        let mut voltages = match last {
            None => self.erased(),
            Some(layer) if whole => self.programmed(layer, &shapes),
            Some(_) => self.overlaid(),
        };
        self.forced.iter().for_each(|&(cell, level)| voltages[cell] = centres[level as usize]);
        voltages[self.cells..].fill(f32::NEG_INFINITY);
        Voltages::Spread(voltages)
    }

    /// The levels of this very block, which differ a little from the profile's.
    fn levels(&self, layer: Option<&Layer>) -> Levels {
        let mut levels = self.model.at(Layer::condition(layer, self.now));
        let profile = &self.model.profile;
        if profile.block_sigma_spread > 0.0 || profile.block_mean_spread > 0.0 {
            let mut rng = self.variation.clone();
            let scale = libm::exp(profile.block_sigma_spread * rng.normal());
            let shift = profile.block_mean_spread * rng.normal();
            levels.sigma.iter_mut().for_each(|sigma| *sigma *= scale);
            levels.mean.iter_mut().for_each(|mean| *mean += shift);
        }
        levels
    }

    fn padded(&self) -> usize {
        self.cells.next_multiple_of(LANES)
    }

    fn deviates(&self, key: u64) -> Vec<f32> {
        normals(key, self.read_key, self.model.profile.read_noise as f32, self.padded())
    }

    fn programmed(&self, layer: &Layer, shapes: &Levels) -> Vec<f32> {
        let (mut voltages, mut levels) = (self.deviates(layer.key), layer.levels.to_symbols());
        levels.resize(self.padded(), 0);
        let [mean, sigma] = [shapes.mean, shapes.sigma].map(|values| values.map(|x| x as f32));
        dispatch(Shape { voltages: &mut voltages, levels: &levels, mean, sigma });
        voltages
    }

    /// After programs that were torn, or came one on top of another.
    fn overlaid(&self) -> Vec<f32> {
        // A cell of level 0 may lie below its erased voltage, so that is no floor.
        let (erased, mut voltages) = (self.erased(), vec![f32::NEG_INFINITY; self.padded()]);
        for layer in self.layers {
            let full = self.programmed(layer, &self.levels(Some(layer)));
            let (speeds, charge) = (normals(!layer.key, 0, 0.0, self.padded()), layer.charge);
            for i in 0..self.cells {
                let share =
                    (charge + SPEED_SPREAD * charge * (1.0 - charge) * speeds[i]).clamp(0.0, 1.0);
                voltages[i] = voltages[i].max(erased[i] + share * (full[i] - erased[i]));
            }
        }
        voltages
    }

    fn erase_limit(&self) -> f32 {
        (self.model.profile.references[0] - ERASE_MARGIN * self.model.spacing()) as f32
    }

    /// Cells that were never programmed. Measured erased states are those of programmed pages, widened
    /// by their neighbours; drawn as they are, they would put hundreds of wrong cells in a blank page.
    fn erased(&self) -> Vec<f32> {
        let worn = Condition { pe_cycles: self.now.pe_cycles, ..Condition::default() };
        let (levels, limit) = (self.model.at(worn), self.erase_limit());
        let (mean, sigma) = (levels.mean[0] as f32, levels.sigma[0] as f32);
        self.deviates(self.erased_key).into_iter().map(|z| (mean + sigma * z).min(limit)).collect()
    }
}

impl Voltages {
    /// One sense of the first `groups` groups of 64: a bit for each cell, set if its voltage is
    /// above `reference`.
    pub(super) fn above(&self, reference: f32, groups: usize) -> Vec<u64> {
        /// Whether level >= least, from the low bit up.
        fn at_least<const S: usize>(words: &[u64], least: usize) -> Vec<u64> {
            let either: [u64; S] = std::array::from_fn(|b| (least as u64 >> b & 1).wrapping_sub(1));
            let start = if least < 1 << S { !0 } else { 0 };
            let compare = |bits: &[u64; S]| {
                start & (0..S).fold(!0, |above, b| above & bits[b] | either[b] & (above | bits[b]))
            };
            words.as_chunks().0.iter().map(compare).collect()
        }
        match self {
            Self::Spread(voltages) => {
                dispatch(Compare { voltages: &voltages[..groups * LANES], reference })
            }
            Self::Exact { levels, centres } => {
                let s = levels.s();
                let least = centres[..1 << s].partition_point(|&centre| centre <= reference);
                let mut above = by_width!(at_least, levels)(&levels.words[..groups * s], least);
                above[groups - 1] &= levels.live(groups - 1);
                above
            }
        }
    }

    pub fn to_vec(&self, cells: usize) -> Vec<f32> {
        match self {
            Self::Spread(voltages) => voltages[..cells].to_vec(),
            Self::Exact { levels, centres } => {
                levels.to_symbols().into_iter().map(|level| centres[level as usize]).collect()
            }
        }
    }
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
