//! A normal deviate for each cell, from a key and the cell's index alone.
//!
//! It uses only arithmetic that IEEE 754 fixes exactly, in a form that the compiler vectorises, so
//! a weak cell is the same cell on every machine.

use qmbc_coding::simd::{Task, Word, dispatch};
use std::f32::consts::{FRAC_PI_2, LN_2};

/// `count` deviates from `key`, of which the share `jitter` of the deviation comes from
/// `jitter_key` instead. The tails end at 6.6 sigma.
pub fn normals(key: u64, jitter_key: u64, jitter: f32, count: usize) -> Vec<f32> {
    dispatch(Normals { key, jitter_key, jitter, count })
}

struct Normals {
    key: u64,
    jitter_key: u64,
    jitter: f32,
    count: usize,
}

impl Task for Normals {
    type Output = Vec<f32>;

    #[inline(always)]
    fn run<W: Word>(self) -> Vec<f32> {
        const TO_UNIT: f32 = 1.0 / (1u32 << 31) as f32;
        let (low, high) = (self.key as u32, (self.key >> 32) as u32);
        // The jitter is uniform; at a small share the sum is normal to within 1.2 * share^4 in kurtosis.
        let (steady, jitter) =
            ((1.0 - self.jitter * self.jitter).sqrt(), self.jitter * 3f32.sqrt());
        let mut deviates = vec![0.0; self.count];
        for (i, deviate) in (0u32..).zip(&mut deviates) {
            let counter = mix(i.wrapping_add(low));
            let (a, b) = (mix(counter ^ high), mix(counter.wrapping_add(high).rotate_left(16)));
            let c = mix(a ^ self.jitter_key as u32);
            // Box and Muller; the sine of a uniform angle is distributed alike on any half turn.
            let radius = (-2.0 * ln(((a >> 1) as i32 as f32 + 0.5) * TO_UNIT)).abs().sqrt();
            let normal = radius * sin(b as i32 as f32 * (TO_UNIT * FRAC_PI_2));
            *deviate = steady * normal + c as i32 as f32 * (TO_UNIT * jitter);
        }
        deviates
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
        let all: Vec<f32> =
            (0..400).flat_map(|page| normals(key(&[page]), page, 0.1, 25_000)).collect();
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
    fn every_instruction_set_gives_the_same_bits() {
        let on = |isa: Isa| isa.force(|| normals(7, 8, 0.1, 1001));
        let all: Vec<_> = Isa::available().into_iter().map(on).collect();
        assert!(all.iter().all(|deviates| *deviates == all[0]));
    }
}
