//! From what was programmed, and the stress since, to voltages.

use super::noise::Noise;
use super::voltages::Whole;
use super::{Condition, Layer, Levels, Model, Voltages, irregular};
use qmbc_coding::lanes::{LANES, Planes};
use qmbc_coding::random::Rng;
use qmbc_coding::simd::accelerated;
use std::sync::Arc;

/// The spread of cells' speeds, which shows in a torn operation.
const SPEED_SPREAD: f32 = 0.25;
/// In a layer that leaks, a slow cell's lag grows by this many times itself for each ln(1 + days).
const LEAK: f32 = 2.0;
/// Erase verifies that cells end this share of a level's spacing below the first reference.
const ERASE_MARGIN: f64 = 0.125;

/// Each draws how a word line differs from a typical one.
pub struct Variation {
    pub block: Rng,
    /// The same for this layer of every block, as the etching of a 3D stack leaves it.
    pub layer: Rng,
    pub word_line: Rng,
}

/// All that decides a word line's voltages during one read.
pub struct WordLine<'a> {
    pub model: &'a Model,
    pub cells: usize,
    /// Whether several pages are read from them.
    pub shared: bool,
    pub layers: &'a [Layer],
    /// Those of the next word line, if they couple to this one.
    pub next: &'a [Layer],
    /// The block's wear and reads, and the chip's retention clock.
    pub now: Condition,
    pub variation: Variation,
    /// Names the deviations of the erased cells.
    pub erased_key: u64,
    /// Names this read's noise.
    pub read_key: u64,
    /// Cells that sit at the centre of another level than they were given.
    pub forced: &'a [(usize, u8)],
}

/// How far from erased toward its level a cell of this `speed`, in sigmas, has got.
#[inline(always)]
fn share(charge: f32, lag: f32, speed: f32) -> f32 {
    let speed = if speed < 0.0 { lag * speed } else { speed };
    (charge + SPEED_SPREAD * charge * (1.0 - charge) * speed).clamp(0.0, 1.0)
}

/// Lifts each voltage to where a layer has left its cell, if that is higher.
#[inline(always)]
fn raise(
    voltages: &mut [f32],
    erased: &[f32],
    full: &[f32],
    speeds: &[f32],
    charge: f32,
    lag: f32,
) {
    let count = speeds.len();
    let (voltages, erased, full) = (&mut voltages[..count], &erased[..count], &full[..count]);
    for i in 0..count {
        let reached = erased[i] + share(charge, lag, speeds[i]) * (full[i] - erased[i]);
        voltages[i] = if reached > voltages[i] { reached } else { voltages[i] };
    }
}

/// What a sense of SLC cells is sure to find, whatever their deviates.
pub enum Certainty<'a> {
    Erased,
    Levels(&'a Planes),
}

impl<'a> WordLine<'a> {
    /// Of SLC cells at their default reference, if bounds on the voltages settle it. No cell is drawn.
    pub fn certainty(&self) -> Option<Certainty<'a>> {
        let (&[reference], []) = (&self.model.profile.references[..], self.forced) else {
            return None;
        };
        let [layer] = self.layers else {
            return self.layers.is_empty().then_some(Certainty::Erased);
        };
        if irregular::applies(self.model) {
            return None;
        }
        // A little more, for what single precision rounds.
        let (reach, slack) = (f64::from(self.noise(0).reach()), 1e-4 * self.model.spacing());
        let span = |levels: &Levels, level: usize| {
            [-reach, reach]
                .map(|z| levels.mean[level] + z * levels.sigma[level] + z.signum() * slack)
        };
        let levels = self.levels(Some(layer));
        let (zeros, ones) = (span(&levels, 0), span(&levels, 1));
        let [zeros, ones] = if layer.charge == 1.0 {
            [zeros, ones]
        } else {
            let limit = f64::from(self.erase_limit());
            let erased = span(&self.erased_levels(), 0).map(|voltage| voltage.min(limit));
            let lag = self.lag(layer);
            let shares = [-1.0, 1.0].map(|z| f64::from(share(layer.charge, lag, z * reach as f32)));
            [zeros, ones].map(|full| {
                let ends =
                    |side: usize| shares.map(|x| erased[side] + x * (full[side] - erased[side]));
                [ends(0)[0].min(ends(0)[1]), ends(1)[0].max(ends(1)[1])]
            })
        };
        if zeros[1] >= reference {
            None
        } else if ones[0] > reference {
            Some(Certainty::Levels(&layer.levels))
        } else {
            (ones[1] < reference).then_some(Certainty::Erased)
        }
    }

    pub fn voltages(&self) -> Voltages {
        let (s, last) = (self.model.bits(), self.layers.last());
        let shapes = self.levels(last);
        let centres = shapes.mean.map(|mean| mean as f32);
        let unmoved = centres[..1 << s].is_sorted() && centres[0] <= self.erase_limit();
        let mut voltages = match self.layers {
            [] if unmoved && shapes.sigma == [0.0; 16] => {
                let blank =
                    self.whole(Planes::zeros(s, self.cells).into(), self.erased_key, &shapes);
                return Voltages::of_levels(blank, &self.model.profile.references);
            }
            [] if self.forced.is_empty() => return self.blank(),
            [] => self.erased(),
            [layer] if layer.charge == 1.0 => {
                let whole = self.whole(layer.levels.clone(), layer.key, &shapes);
                if !irregular::applies(self.model) {
                    return Voltages::of_levels(whole, &self.model.profile.references);
                }
                whole.voltages()
            }
            _ => self.overlaid(),
        };
        let mut lift = 0.0;
        if let Some(layer) = self.layers.iter().max_by(|a, b| a.charge.total_cmp(&b.charge)) {
            irregular::add_tails(self.model, layer, &mut voltages);
            if !self.next.is_empty() {
                lift = irregular::add_coupling(
                    self.model,
                    self.next,
                    &self.erased_levels().mean,
                    &mut voltages,
                );
            }
        }
        self.forced
            .iter()
            .for_each(|&(cell, level)| voltages[cell] = centres[level as usize] + lift);
        Voltages::listed(voltages, self.cells)
    }

    fn whole(&self, mut levels: Arc<Planes>, key: u64, shapes: &Levels) -> Whole {
        self.forced.iter().for_each(|&(cell, level)| Arc::make_mut(&mut levels).set(cell, level));
        let [mean, sigma] = [shapes.mean, shapes.sigma].map(|values| values.map(|x| x as f32));
        let pinned = self.forced.iter().map(|&(cell, _)| cell).collect();
        Whole { levels, mean, sigma, noise: self.noise(key), pinned, shared: self.shared }
    }

    /// The levels of this very word line, which differ a little from the profile's.
    fn levels(&self, layer: Option<&Layer>) -> Levels {
        let mut levels = self.model.at(Layer::condition(layer, self.now));
        let (profile, Variation { block, layer, word_line }) =
            (&self.model.profile, &self.variation);
        for (rng, sigma_spread, mean_spread) in [
            (block, profile.block_sigma_spread, profile.block_mean_spread),
            (layer, profile.layer_sigma_spread, profile.layer_mean_spread),
            (word_line, profile.word_line_sigma_spread, profile.word_line_mean_spread),
        ] {
            if sigma_spread == 0.0 && mean_spread == 0.0 {
                continue;
            }
            let mut rng = rng.clone();
            let scale = libm::exp(sigma_spread * rng.normal());
            let shift = mean_spread * rng.normal();
            levels.sigma.iter_mut().for_each(|sigma| *sigma *= scale);
            levels.mean.iter_mut().for_each(|mean| *mean += shift);
        }
        levels
    }

    fn padded(&self) -> usize {
        self.cells.next_multiple_of(LANES)
    }

    fn noise(&self, key: u64) -> Noise {
        Noise { key, jitter_key: self.read_key, jitter: self.model.profile.read_noise as f32 }
    }

    /// After programs that were torn, or came one on top of another.
    fn overlaid(&self) -> Vec<f32> {
        // A cell of level 0 may lie below its erased voltage, so that is no floor.
        let (erased, mut voltages) = (self.erased(), vec![f32::NEG_INFINITY; self.padded()]);
        for layer in self.layers {
            let full =
                self.whole(layer.levels.clone(), layer.key, &self.levels(Some(layer))).voltages();
            let speeds = Noise { key: !layer.key, jitter_key: 0, jitter: 0.0 }.all(self.cells);
            let (charge, lag) = (layer.charge, self.lag(layer));
            accelerated(
                #[inline(always)]
                || raise(&mut voltages, &erased, &full, &speeds, charge, lag),
            );
        }
        voltages
    }

    /// How many times further behind than at first the slow cells of a layer are by now.
    fn lag(&self, layer: &Layer) -> f32 {
        let days = if layer.leaks { Layer::condition(Some(layer), self.now).days } else { 0.0 };
        1.0 + LEAK * libm::log1p(days) as f32
    }

    fn erase_limit(&self) -> f32 {
        (self.model.profile.references[0] - ERASE_MARGIN * self.model.spacing()) as f32
    }

    fn erased_levels(&self) -> Levels {
        self.model.at(Condition { pe_cycles: self.now.pe_cycles, ..Condition::default() })
    }

    /// [`WordLine::erased`]; if no cell can reach the limit, in the form that is quick to sense.
    fn blank(&self) -> Voltages {
        let (levels, reach) = (self.erased_levels(), self.noise(self.erased_key).reach());
        if levels.mean[0] as f32 + levels.sigma[0] as f32 * reach >= self.erase_limit() {
            return Voltages::listed(self.erased(), self.cells);
        }
        let zeros = Planes::zeros(self.model.bits(), self.cells).into();
        Voltages::of_levels(
            self.whole(zeros, self.erased_key, &levels),
            &self.model.profile.references,
        )
    }

    /// Cells that were never programmed. Measured erased states are those of programmed pages, widened
    /// by their neighbours; drawn as they are, they would put hundreds of wrong cells in a blank page.
    fn erased(&self) -> Vec<f32> {
        let (levels, limit) = (self.erased_levels(), self.erase_limit());
        let (mean, sigma) = (levels.mean[0] as f32, levels.sigma[0] as f32);
        self.noise(self.erased_key)
            .all(self.padded())
            .into_iter()
            .map(|z| (mean + sigma * z).min(limit))
            .collect()
    }
}
