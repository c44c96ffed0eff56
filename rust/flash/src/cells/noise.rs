//! A normal deviate for each cell, from a key and the cell's index alone.
//!
//! It uses only arithmetic that IEEE 754 fixes exactly, in a form that the compiler vectorises, so
//! a weak cell is the same cell on every machine.

use qmbc_coding::lanes::LANES;
use qmbc_coding::simd::{Register, Task, Word, accelerated, dispatch, ones};
use std::cell::RefCell;
use std::f32::consts::{FRAC_PI_2, LN_2};

const TO_UNIT: f32 = 1.0 / (1u32 << 31) as f32;
/// The radius of the least draw, 2^-32, rounded up.
const TAIL: f32 = 6.67;
/// In sigmas, and far more than the series below and rounding can be out by.
const SLACK: f64 = 0.01;

/// Deviates from `key`, of which the share `jitter` of the deviation comes from `jitter_key`
/// instead. The tails end at [`TAIL`].
#[derive(Clone, Copy)]
pub struct Noise {
    pub key: u64,
    pub jitter_key: u64,
    pub jitter: f32,
}

impl Noise {
    /// Of the first `count` cells.
    pub fn all(self, count: usize) -> Vec<f32> {
        let mut deviates = Vec::with_capacity(count);
        dispatch(Deviates {
            noise: self,
            cells: None,
            count,
            deviates: &mut deviates,
            steady: None,
        });
        deviates
    }

    /// [`Noise::all`], where the next call may well differ only in its `jitter_key`: the pages of a
    /// word line are mostly read one after another.
    pub fn all_again(self, count: usize) -> Vec<f32> {
        thread_local!(static LATEST: RefCell<Steady> = RefCell::default());
        LATEST.with_borrow_mut(|steady| {
            let (name, mut deviates) =
                (Some((self.key, self.jitter, count)), Vec::with_capacity(count));
            if std::mem::replace(&mut steady.of, name) != name {
                steady.draws.clear();
                steady.parts.clear();
                let (deviates, steady) = (&mut deviates, Some(steady));
                dispatch(Deviates { noise: self, cells: None, count, deviates, steady });
                return std::mem::take(deviates);
            }
            let ([_, jitter], parts) = (self.weights(), steady.parts.iter().zip(&steady.draws));
            deviates.resize(count, 0.0);
            accelerated(
                #[inline(always)]
                || {
                    for (deviate, (part, &draw)) in deviates.iter_mut().zip(parts) {
                        *deviate = part + self.jitter_of(draw, jitter);
                    }
                },
            );
            deviates
        })
    }

    #[inline(always)]
    fn jitter_of(self, draw: u32, weight: f32) -> f32 {
        mix(draw ^ self.jitter_key as u32) as i32 as f32 * (TO_UNIT * weight)
    }

    /// No deviate is further from zero.
    pub fn reach(self) -> f32 {
        let [steady, jitter] = self.weights();
        steady * TAIL + jitter
    }

    /// The share of cells that [`Noise::beyond`] has to work out.
    pub fn share_to_try(self, sigmas: f32) -> f64 {
        let [steady, jitter] = self.weights().map(f64::from);
        let radius = ((f64::from(sigmas) - jitter) / steady - SLACK).max(0.0);
        libm::exp(-radius * radius / 2.0)
    }

    /// Those of the first `count` cells whose deviate is further than `sigmas` from zero, with it.
    ///
    /// A deviate is at most its radius, which falls as one uniform number rises. So comparing that
    /// number with a threshold rules most cells out.
    pub fn beyond(self, sigmas: f32, count: usize) -> impl Iterator<Item = (usize, f32)> {
        let count = if sigmas >= self.reach() { 0 } else { count };
        let threshold = (self.share_to_try(sigmas) / f64::from(TO_UNIT)) as f32 + 1.0;
        let (cells, mut deviates) =
            (dispatch(Suspects { noise: self, threshold, count }), Vec::new());
        dispatch(Deviates {
            noise: self,
            cells: Some(&cells),
            count: cells.len(),
            deviates: &mut deviates,
            steady: None,
        });
        let all = cells.into_iter().map(|cell| cell as usize).zip(deviates);
        all.filter(move |&(cell, deviate)| cell < count && deviate.abs() > sigmas)
    }

    /// Of the normal part, and of the jitter, which is uniform from -1 to 1. At a small share their
    /// sum is normal to within 1.2 * share^4 in kurtosis.
    fn weights(self) -> [f32; 2] {
        [(1.0 - self.jitter * self.jitter).sqrt(), self.jitter * 3f32.sqrt()]
    }

    /// A cell's uniform bits: for the radius, and for the angle.
    #[inline(always)]
    fn draws(self, cell: u32) -> (u32, u32) {
        let (counter, high) = (mix(cell.wrapping_add(self.key as u32)), (self.key >> 32) as u32);
        (mix(counter ^ high), mix(counter.wrapping_add(high).rotate_left(16)))
    }
}

/// The cells whose draw for the radius is below the threshold. It rounds `count` up to whole groups.
struct Suspects {
    noise: Noise,
    threshold: f32,
    count: usize,
}

impl Task for Suspects {
    type Output = Vec<u32>;

    #[inline(always)]
    fn run<W: Word>(self) -> Vec<u32> {
        let (threshold, floats) = (W::Register::splat_f32(self.threshold), W::Register::WIDTH / 2);
        let mut masks = vec![0; self.count.div_ceil(LANES)];
        for (group, mask) in masks.iter_mut().enumerate() {
            let mut draws = [0.0; LANES];
            for lane in 0..LANES {
                draws[lane] =
                    (self.noise.draws((group * LANES + lane) as u32).0 >> 1) as i32 as f32;
            }
            for (i, part) in draws.chunks_exact(floats).enumerate() {
                *mask |= threshold.greater_f32(W::Register::load_f32(part)) << (floats * i);
            }
        }
        let mut cells = Vec::with_capacity(self.count / 16);
        for (group, mask) in masks.into_iter().enumerate() {
            cells.extend(ones(mask).map(|lane| (group * LANES + lane) as u32));
        }
        cells
    }
}

/// Of `cells`, or else of the first `count`.
struct Deviates<'a> {
    noise: Noise,
    cells: Option<&'a [u32]>,
    count: usize,
    deviates: &'a mut Vec<f32>,
    steady: Option<&'a mut Steady>,
}

/// What every read of some cells has in common.
#[derive(Default)]
struct Steady {
    /// The key, the share of jitter, and how many cells.
    of: Option<(u64, f32, usize)>,
    /// For the radius.
    draws: Vec<u32>,
    parts: Vec<f32>,
}

impl Task for Deviates<'_> {
    type Output = ();

    #[inline(always)]
    fn run<W: Word>(mut self) {
        // One loop would be a chain too long for the processor to overlap with the next.
        const TILE: usize = 128;
        let (noise, [steady, jitter]) = (self.noise, self.noise.weights());
        for start in (0..self.count).step_by(TILE) {
            let size = TILE.min(self.count - start);
            let (mut a, mut b, mut radius) = ([0; TILE], [0; TILE], [0.0; TILE]);
            match self.cells {
                Some(cells) => a[..size].copy_from_slice(&cells[start..][..size]),
                None => (0..TILE).for_each(|i| a[i] = (start + i) as u32),
            }
            for i in 0..TILE {
                (a[i], b[i]) = noise.draws(a[i]);
            }
            // Box and Muller; the sine of a uniform angle is distributed alike on any half turn.
            for i in 0..TILE {
                radius[i] = ln(((a[i] >> 1) as i32 as f32 + 0.5) * TO_UNIT);
            }
            for i in 0..TILE {
                let normal = (-2.0 * radius[i]).abs().sqrt()
                    * sin(b[i] as i32 as f32 * (TO_UNIT * FRAC_PI_2));
                radius[i] = steady * normal;
            }
            if let Some(kept) = &mut self.steady {
                kept.draws.extend_from_slice(&a[..size]);
                kept.parts.extend_from_slice(&radius[..size]);
            }
            for i in 0..TILE {
                radius[i] += noise.jitter_of(a[i], jitter);
            }
            self.deviates.extend_from_slice(&radius[..size]);
        }
    }
}

/// The 32-bit finaliser of MurmurHash3 (Appleby, public domain).
#[inline(always)]
fn mix(x: u32) -> u32 {
    let x = (x ^ x >> 16).wrapping_mul(0x85EB_CA6B);
    let x = (x ^ x >> 13).wrapping_mul(0xC2B2_AE35);
    x ^ x >> 16
}

/// The series of 2 artanh((m - 1) / (m + 1)), for a mantissa m within a factor sqrt 2 of one.
#[inline(always)]
fn ln(x: f32) -> f32 {
    let exponent = (x.to_bits() as i32 - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits((x.to_bits() as i32 - (exponent << 23)) as u32);
    let t = (mantissa - 1.0) / (mantissa + 1.0);
    let square = t * t;
    exponent as f32 * LN_2 + t * (2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0)))
}

/// Taylor's series, within 4e-6 on a quarter turn either side of zero.
#[inline(always)]
fn sin(x: f32) -> f32 {
    let y = x * x;
    x * (1.0 + y * (-1.0 / 6.0 + y * (1.0 / 120.0 + y * (-1.0 / 5040.0 + y * (1.0 / 362_880.0)))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use qmbc_coding::random::key;
    use qmbc_coding::simd::Isa;

    #[test]
    fn tails_are_normal_within_five_sigma() {
        let all: Vec<f32> = (0..400)
            .flat_map(|page| Noise { key: key(&[page]), jitter_key: page, jitter: 0.1 }.all(25_000))
            .collect();
        for z in [-4.5, -3.0, -1.0, 0.0, 0.5, 2.0, 4.0] {
            let p = libm::erfc(z / 2f64.sqrt()) / 2.0;
            let (seen, mean) =
                (all.iter().filter(|&&x| f64::from(x) > z).count(), p * all.len() as f64);
            assert!(
                (seen as f64 - mean).abs() < 5.0 * (mean * (1.0 - p)).sqrt(),
                "{z}: {seen} for {mean}"
            );
        }
    }

    #[test]
    fn the_far_deviates_are_those_of_all() {
        let mut found = 0;
        for (round, isa) in (0..600).zip(Isa::available().into_iter().cycle()) {
            let jitter = [0.0, 0.1, 0.5, 0.01][round as usize % 4];
            let (noise, sigmas) = (
                Noise { key: key(&[round]), jitter_key: round, jitter },
                (round % 43) as f32 / 10.0,
            );
            let far: Vec<_> = isa.force(|| noise.beyond(sigmas, 20_001).collect());
            let all = noise.all(20_001).into_iter().enumerate();
            assert!(all.filter(|(_, deviate)| deviate.abs() > sigmas).eq(far.iter().copied()));
            found += if sigmas > 3.5 { far.len() } else { 0 };
        }
        assert!(found > 100, "the tails are tried: {found}");
    }

    #[test]
    fn what_is_kept_for_the_next_read_changes_no_deviate() {
        for round in 0..60 {
            let (jitter, count) = ([0.1, 0.3][round as usize / 4 % 2], 999 + round as usize / 6);
            let noise = Noise { key: key(&[round / 9]), jitter_key: key(&[round]), jitter };
            assert_eq!(noise.all_again(count), noise.all(count));
        }
    }

    #[test]
    fn every_instruction_set_gives_the_same_bits() {
        let on = |isa: Isa| isa.force(|| Noise { key: 7, jitter_key: 8, jitter: 0.1 }.all(1001));
        let all: Vec<_> = Isa::available().into_iter().map(on).collect();
        assert!(all.iter().all(|deviates| *deviates == all[0]));
    }
}
