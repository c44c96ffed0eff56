//! The built-in workloads.

use super::Action;
use qmbc_coding::random::Rng;
use serde::Deserialize;
use std::ops::Range;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Pattern {
    Sequential,
    Random,
    Skewed,
}

#[derive(Clone, Copy, Deserialize)]
pub struct Workload {
    pattern: Pattern,
    read_share: f64,
    /// In each request.
    sectors: u64,
    /// The share of the requests that go to the first 1 - `skew` of the space.
    skew: f64,
    seed: u64,
}

pub struct Generator {
    workload: Workload,
    /// How many requests fit side by side.
    places: u64,
    issued: u64,
    rng: Rng,
}

impl Generator {
    /// Over the first so many `sectors`, which hold a request at least.
    pub fn new(workload: Workload, sectors: u64) -> Self {
        let places = (sectors / workload.sectors).max(1);
        Self { workload, places, issued: 0, rng: Rng::new(&[workload.seed]) }
    }

    pub fn request(&mut self) -> (Action, Range<u64>) {
        let Workload { pattern, read_share, sectors, skew, .. } = self.workload;
        let hot = (((1.0 - skew) * self.places as f64).round() as u64).clamp(1, self.places);
        let among = match pattern {
            Pattern::Sequential => self.issued % self.places..self.issued % self.places + 1,
            Pattern::Random => 0..self.places,
            Pattern::Skewed if self.rng.unit() < skew || hot == self.places => 0..hot,
            Pattern::Skewed => hot..self.places,
        };
        let place = among.start + self.rng.below((among.end - among.start) as usize) as u64;
        self.issued += 1;
        let action = if self.rng.unit() < read_share { Action::Read } else { Action::Write };
        (action, place * sectors..(place + 1) * sectors)
    }
}
