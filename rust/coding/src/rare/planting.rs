//! From small failing patterns to error rates.
//!
//! A failed frame may hold many minimal patterns, and [`Problem::reduced`] names one of them. So a
//! pattern is planted in frames of the channel, and those count in which it is the one named. This
//! is the estimator of Karp and Luby (1983) for a union.

use super::problem::Problem;
use super::search::Found;
use super::spectrum::{LARGEST_SMALL, Spectrum};
use crate::montecarlo::sparse::Sparse;
use crate::random::Rng;
use crate::simd::Plane;

/// The rates of the failures that the patterns account for, from `batches` of frames.
pub fn plant(problem: &Problem, found: &[Found], batches: u32, rng: &mut Rng) -> Option<Spectrum> {
    let (channel, depth) = (problem.channel, problem.channel.depth());
    let (mut spectrum, mut total) = (Spectrum::default(), 0.0);
    let ends: Vec<f64> = found
        .iter()
        .map(|one| {
            total += one.weight();
            total
        })
        .collect();
    if total == 0.0 {
        return Some(spectrum);
    }
    let (mut frames, mut decoder) = (problem.frames(), Sparse::new(problem.code, problem.decoder));
    for _ in 0..batches {
        channel.draw(&[rng.bits()], &mut frames.cells);
        let mut planted = Vec::new();
        for lane in 0..Plane::LANES {
            let point = (lane as f64 + rng.unit()) / Plane::LANES as f64 * total;
            let index = ends.partition_point(|&end| end <= point).min(found.len() - 1);
            let turn = rng.below(problem.rotations() as usize) as u32;
            let pattern = problem.rotated(&found[index].pattern, turn);
            for (cell, least) in problem.in_cells(&pattern) {
                // Its type is drawn anew, given that it is no lower than the pattern's.
                let point = rng.unit() * channel.tail(least);
                for (kind, plane) in (1..).zip(&mut frames.cells[cell * depth..][..depth]) {
                    plane.0[lane / 64] &= !(1 << (lane % 64));
                    if kind <= least || point < channel.tail(kind) {
                        plane.set(lane);
                    }
                }
            }
            planted.push(pattern);
        }
        let failed = problem.decode(&mut frames)?;
        let (errors, mut small) = (frames.errors(failed), Plane::default());
        failed.ones().filter(|&lane| errors[lane] <= LARGEST_SMALL).for_each(|x| small.set(x));
        for (lane, left) in frames.unresolved(small).into_iter().enumerate() {
            if left == planted[lane] || problem.reduced(&mut decoder, left) == planted[lane] {
                spectrum.add(errors[lane], total / f64::from(batches) / Plane::LANES as f64);
            }
        }
    }
    Some(spectrum)
}
