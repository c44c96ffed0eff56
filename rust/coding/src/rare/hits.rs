//! The channel as a Poisson number of independent *hits*.
//!
//! A hit has a uniform cell and a type, and a cell takes the highest type that hits it. Given their
//! number, hits are exchangeable: dropping one at random gives the same law with one fewer.

use super::problem::Problem;
use crate::random::Rng;
use std::ops::Range;

/// A cell in the high bits, and its type less one in the low three.
#[derive(Clone, Copy)]
pub struct Hit(u32);

impl Hit {
    #[inline(always)]
    pub fn new(cell: usize, plane: usize) -> Self {
        Self((cell << 3 | plane) as u32)
    }

    #[inline(always)]
    pub fn cell(self) -> usize {
        (self.0 >> 3) as usize
    }

    #[inline(always)]
    pub fn plane(self) -> usize {
        (self.0 & 7) as usize
    }
}

/// The law of a hit's type. Entry b is the chance that it hides more than b + 1 bits.
#[derive(Clone)]
pub struct Mix(Vec<f64>);

impl Mix {
    /// With every hit of the top type at `rarity` 0, and the same as `self` at 1.
    pub fn eased(&self, rarity: f64) -> Self {
        Self(self.0.iter().map(|&chance| libm::pow(chance, rarity)).collect())
    }

    #[inline(always)]
    pub fn draw(&self, rng: &mut Rng) -> usize {
        if self.0.is_empty() { 0 } else { self.plane_at(rng.unit()) }
    }

    /// Turns a hit's plane under `easier` into one under this mix, which is no higher.
    pub fn lowered(&self, easier: &Self, plane: usize, rng: &mut Rng) -> usize {
        let top = plane.checked_sub(1).map_or(1.0, |above| easier.0[above]);
        let bottom = easier.0.get(plane).copied().unwrap_or(0.0);
        self.plane_at(bottom + (top - bottom) * rng.unit())
    }

    #[inline(always)]
    fn plane_at(&self, point: f64) -> usize {
        self.0.iter().filter(|&&chance| point < chance).count()
    }
}

pub struct Hits {
    /// The low bits that are hidden in every cell, without any hit.
    pub certain: usize,
    pub mix: Mix,
    pub mean: f64,
    /// The probability of each number of hits, up to where it no longer matters.
    counts: Vec<f64>,
}

impl Hits {
    pub fn new(problem: &Problem) -> Self {
        let (channel, depth) = (problem.channel, problem.channel.depth());
        let certain = (1..=depth).take_while(|&kind| channel.tail(kind) == 1.0).count();
        // Hits of this type or higher, on each cell.
        let rate = |kind: usize| -libm::log1p(-channel.tail(kind.max(certain + 1)));
        let all = if certain < depth { rate(1) } else { 0.0 };
        let share = |kind| if all > 0.0 { rate(kind) / all } else { 1.0 };
        let mean = all * problem.cells() as f64;
        let poisson = |k: f64| libm::exp(k * libm::log(mean) - mean - libm::lgamma(k + 1.0));
        let most = (mean + 15.0 * mean.sqrt()) as usize + 100;
        let counts = std::iter::once(libm::exp(-mean)).chain((1..most).map(|k| poisson(k as f64)));
        Self { certain, mix: Mix((2..=depth).map(share).collect()), mean, counts: counts.collect() }
    }

    /// This many hits or more have a probability under 1e-45.
    pub fn most(&self) -> usize {
        self.counts.len()
    }

    fn within(&self, counts: &Range<usize>) -> &[f64] {
        let end = counts.end.min(self.most());
        &self.counts[counts.start.min(end)..end]
    }

    pub fn probability(&self, counts: Range<usize>) -> f64 {
        self.within(&counts).iter().sum()
    }

    /// `draws` numbers of hits, given that each lies in `counts`: one from each equal share of them.
    pub fn draw_counts(&self, counts: Range<usize>, draws: usize, rng: &mut Rng) -> Vec<usize> {
        let (within, total) = (self.within(&counts), self.probability(counts.clone()));
        let (mut passed, mut sum) = (0, 0.0);
        let draw = |share: usize| {
            let point = (share as f64 + rng.unit()) / draws as f64 * total;
            while passed + 1 < within.len() && sum + within[passed] <= point {
                (sum, passed) = (sum + within[passed], passed + 1);
            }
            counts.start + passed
        };
        let mut drawn: Vec<usize> = (0..draws).map(draw).collect();
        rng.shuffle(&mut drawn);
        drawn
    }
}
