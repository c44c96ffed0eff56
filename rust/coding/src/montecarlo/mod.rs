//! Error rates by simulation.
//!
//! Failure depends on the erasure pattern alone (the paper's theorem 4), so frames carry the zero
//! codeword. Frame f of a seed has one pattern, whichever decoder, thread or machine runs it.

pub(crate) mod frames;
pub(crate) mod functionals;
mod kernel;
pub(crate) mod sparse;

pub use sparse::Pattern;

use crate::decode::Decoder;
use crate::simd::{Plane, Word};
use crate::{Channel, Code, Result};
use frames::Frames;
use std::ops::Range;

/// Frames drawn and decoded together. Ranges that start and end on a multiple waste nothing.
pub const BATCH: u64 = Plane::LANES as u64;

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Counts {
    pub frames: u64,
    pub frame_errors: u64,
    pub symbol_errors: u64,
    /// The sum over frames of the squared number of unresolved symbols.
    pub squared_errors: u128,
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Failure {
    pub frame: u64,
    pub unresolved: Vec<u32>,
}

pub struct Simulation<'a> {
    n: usize,
    channel: &'a Channel,
    seed: u64,
    batch: Frames<'a>,
}

impl<'a> Simulation<'a> {
    /// A binary code may also take a channel of several types: the paper's baseline.
    pub fn new(code: &'a Code, channel: &'a Channel, decoder: Decoder, seed: u64) -> Result<Self> {
        Ok(Self { n: code.n(), channel, seed, batch: Frames::new(code, channel, decoder)? })
    }

    pub fn count(&mut self, frames: Range<u64>) -> Counts {
        let mut counts =
            Counts { frames: frames.end.saturating_sub(frames.start), ..Counts::default() };
        for (batch, lanes) in batches(frames) {
            let failed = self.run(batch, lanes);
            if failed.is_zero() {
                continue;
            }
            for errors in self.batch.errors(failed) {
                counts.frame_errors += u64::from(errors > 0);
                counts.symbol_errors += u64::from(errors);
                counts.squared_errors += u128::from(errors).pow(2);
            }
        }
        counts
    }

    /// The first `limit` frames of the range that fail.
    pub fn failures(&mut self, frames: Range<u64>, limit: usize) -> Vec<Failure> {
        let mut failures = Vec::new();
        for (batch, lanes) in batches(frames) {
            if failures.len() >= limit {
                break;
            }
            let failed = self.run(batch, lanes);
            if failed.is_zero() {
                continue;
            }
            let left = self.batch.unresolved(failed);
            failures.extend(failed.ones().map(|lane| Failure {
                frame: batch * BATCH + lane as u64,
                unresolved: left[lane].iter().map(|&(col, _)| col).collect(),
            }));
        }
        failures.truncate(limit);
        failures
    }

    /// The erasure types of each of `frames`. Ascending order is fastest.
    pub fn patterns(&mut self, frames: &[u64]) -> Vec<Vec<u8>> {
        let mut patterns = Vec::new();
        for group in frames.chunk_by(|a, b| a / BATCH == b / BATCH) {
            self.channel.draw(&[self.seed, group[0] / BATCH], &mut self.batch.cells);
            for lane in group.iter().map(|frame| (frame % BATCH) as usize) {
                patterns.push((0..self.n).map(|col| self.batch.erasure(col, lane)).collect());
            }
        }
        patterns
    }

    /// Decodes a batch, and returns those of `lanes` that fail.
    fn run(&mut self, batch: u64, lanes: Plane) -> Plane {
        self.channel.draw(&[self.seed, batch], &mut self.batch.cells);
        self.batch.decode(lanes)
    }
}

/// The batches that a range of frames touches, each with its lanes in the range.
fn batches(frames: Range<u64>) -> impl Iterator<Item = (u64, Plane)> {
    let Range { start, end } = frames;
    (start / BATCH..end.div_ceil(BATCH)).filter(move |_| start < end).map(move |batch| {
        let from = |frame: u64, word: usize| {
            let skipped = frame.saturating_sub(batch * BATCH + 64 * word as u64).min(64);
            u64::MAX.checked_shl(skipped as u32).unwrap_or(0)
        };
        (batch, Plane(std::array::from_fn(|word| from(start, word) & !from(end, word))))
    })
}
