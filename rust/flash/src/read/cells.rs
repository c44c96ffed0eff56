//! The physics: a page's voltages, and their comparison with a reference.

use super::Situation;
use crate::noise::normals;
use crate::profile::{Condition, Levels};
use crate::state::{Layer, Page};
use crate::{Design, Stream};
use qmbc_coding::lanes::{LANES, Planes};
use qmbc_coding::random::{Rng, key};
use qmbc_coding::simd::{Task, Word, accelerated, dispatch};

/// The spread of cells' speeds, which shows in a torn operation.
const SPEED_SPREAD: f32 = 0.25;
/// Erase verifies that cells end this share of a level's spacing below the first reference.
const ERASE_MARGIN: f64 = 0.125;

#[derive(Clone)]
pub enum Cells {
    /// Every cell is exactly at its level's voltage, so comparisons can work on bit planes.
    Exact { planes: Vec<Vec<u64>>, voltages: [f32; 16] },
    /// Padded to whole groups with minus infinity.
    Spread(Vec<f32>),
}

impl Cells {
    /// `forced` cells sit at the centre of another level than they were given.
    pub fn new(
        design: &Design,
        page: &Page,
        situation: &Situation,
        forced: &[(usize, u8)],
    ) -> Self {
        let (s, count) = (design.model.bits(), design.cells());
        let levels = block_levels(design, situation, page.layers.last());
        let centres = levels.mean.map(|mean| mean as f32);
        let whole = page.layers.len() <= 1 && page.layers.iter().all(|layer| layer.charge == 1.0);
        let unmoved = centres[..1 << s].is_sorted() && centres[0] <= erase_limit(design);
        if whole && unmoved && levels.sigma == [0.0; 16] {
            let mut stored = page
                .layers
                .last()
                .map_or_else(|| Planes::zeros(s, count), |layer| layer.levels.clone());
            forced.iter().for_each(|&(cell, level)| stored.set(cell, level));
            let plane = |b: usize| stored.words.chunks_exact(s).map(|words| words[b]).collect();
            return Self::Exact { planes: (0..s).map(plane).collect(), voltages: centres };
        }
        let mut voltages = match &page.layers[..] {
            [layer] if whole => programmed(design, situation, layer, &levels),
            layers => {
                let erased = erased(design, situation);
                // A cell of level 0 may lie below its erased voltage, so that is no floor.
                let mut voltages =
                    if layers.is_empty() { erased.clone() } else { vec![f32::NEG_INFINITY; count] };
                for layer in layers {
                    let full = programmed(
                        design,
                        situation,
                        layer,
                        &block_levels(design, situation, Some(layer)),
                    );
                    let (speeds, charge) = (normals(!layer.key, 0, 0.0, count), layer.charge);
                    for i in 0..count {
                        let share = (charge + SPEED_SPREAD * charge * (1.0 - charge) * speeds[i])
                            .clamp(0.0, 1.0);
                        voltages[i] = voltages[i].max(erased[i] + share * (full[i] - erased[i]));
                    }
                }
                voltages
            }
        };
        forced.iter().for_each(|&(cell, level)| voltages[cell] = centres[level as usize]);
        voltages.resize(count.next_multiple_of(LANES), f32::NEG_INFINITY);
        Self::Spread(voltages)
    }

    /// One sense: a bit for each cell, set if its voltage is above `reference`. Lanes past the
    /// last cell mean nothing.
    pub fn above(&self, reference: f32) -> Vec<u64> {
        match self {
            Self::Spread(voltages) => dispatch(Compare { voltages, reference }),
            Self::Exact { planes, voltages } => {
                let q = 1 << planes.len();
                let least = voltages[..q].partition_point(|&voltage| voltage <= reference);
                // Whether level >= least, from the low bit up.
                let mut above = vec![if least < q { !0 } else { 0 }; planes[0].len()];
                accelerated(
                    #[inline(always)]
                    || {
                        for (b, plane) in
                            planes.iter().enumerate().skip(least.trailing_zeros() as usize)
                        {
                            let either = if least >> b & 1 == 0 { !0 } else { 0 };
                            for (above, bits) in above.iter_mut().zip(plane) {
                                *above = *above & bits | either & (*above | bits);
                            }
                        }
                    },
                );
                above
            }
        }
    }

    pub fn voltages(&self, count: usize) -> Vec<f32> {
        match self {
            Self::Spread(voltages) => voltages[..count].to_vec(),
            Self::Exact { planes, voltages } => {
                let level = |i: usize| {
                    planes
                        .iter()
                        .rfold(0, |level, plane| level << 1 | plane[i / LANES] >> (i % LANES) & 1)
                };
                (0..count).map(|i| voltages[level(i) as usize]).collect()
            }
        }
    }
}

/// The levels of this very block, which differ a little from the profile's.
fn block_levels(design: &Design, situation: &Situation, layer: Option<&Layer>) -> Levels {
    let (mut levels, profile) =
        (design.model.at(situation.condition(layer)), &design.model.profile);
    if profile.block_sigma_spread > 0.0 || profile.block_mean_spread > 0.0 {
        let mut rng =
            Rng::new(&[design.seed, Stream::BlockVariation as u64, situation.address.block.into()]);
        let scale = libm::exp(profile.block_sigma_spread * rng.normal());
        let shift = profile.block_mean_spread * rng.normal();
        levels.sigma.iter_mut().for_each(|sigma| *sigma *= scale);
        levels.mean.iter_mut().for_each(|mean| *mean += shift);
    }
    levels
}

fn deviates(design: &Design, situation: &Situation, cells_key: u64) -> Vec<f32> {
    let read_key = key(&[design.seed, Stream::ReadNoise as u64, situation.read_number]);
    normals(cells_key, read_key, design.model.profile.read_noise as f32, design.cells())
}

fn programmed(design: &Design, situation: &Situation, layer: &Layer, levels: &Levels) -> Vec<f32> {
    let shapes: [[f32; 2]; 16] =
        std::array::from_fn(|level| [levels.mean[level] as f32, levels.sigma[level] as f32]);
    let mut voltages = deviates(design, situation, layer.key);
    for (voltage, level) in voltages.iter_mut().zip(layer.levels.to_symbols()) {
        let [mean, sigma] = shapes[level as usize % 16];
        *voltage = mean + sigma * *voltage;
    }
    voltages
}

fn erase_limit(design: &Design) -> f32 {
    (design.model.profile.references[0] - ERASE_MARGIN * design.model.spacing()) as f32
}

/// Cells that were never programmed. Measured erased states are those of programmed pages, widened
/// by their neighbours; drawn as they are, they would put hundreds of wrong cells in a blank page.
fn erased(design: &Design, situation: &Situation) -> Vec<f32> {
    let levels =
        design.model.at(Condition { pe_cycles: situation.clock.pe_cycles, ..Condition::default() });
    let (mean, sigma, limit) = (levels.mean[0] as f32, levels.sigma[0] as f32, erase_limit(design));
    let cells_key =
        key(&[design.seed, Stream::Erased as u64, situation.address.id(), situation.erases]);
    deviates(design, situation, cells_key)
        .into_iter()
        .map(|z| (mean + sigma * z).min(limit))
        .collect()
}

struct Compare<'a> {
    voltages: &'a [f32],
    reference: f32,
}

impl Task for Compare<'_> {
    type Output = Vec<u64>;

    #[inline(always)]
    fn run<W: Word>(self) -> Vec<u64> {
        let reference = W::load_f32(&[self.reference; 16]);
        let mut above = vec![0; self.voltages.len() / LANES];
        for (word, group) in above.iter_mut().zip(self.voltages.as_chunks::<LANES>().0) {
            for (i, sixteen) in group.as_chunks().0.iter().enumerate() {
                *word |= u64::from(W::load_f32(sixteen).greater_f32(reference)) << (16 * i);
            }
        }
        above
    }
}
