//! Error rates by simulation.
//!
//! Failure depends on the erasure pattern alone (the paper's theorem 4), so frames carry the zero
//! codeword. Frame f of a seed has one pattern, whichever decoder, thread or machine runs it.

mod kernel;

use crate::decode::{Decoder, decode};
use crate::simd::{Plane, Word};
use crate::{Channel, Code, Result, ensure};
use kernel::Kernel;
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
    code: &'a Code,
    channel: &'a Channel,
    decoder: Decoder,
    seed: u64,
    /// `None` for q above 16, which goes frame by frame.
    kernel: Option<Kernel>,
    /// Symbols of the code in one cell: 1, or s when a binary code protects the cells' bits.
    group: usize,
    /// The channel's planes for each cell, and for a binary code the same with one for each bit.
    drawn: Vec<Plane>,
    bits: Vec<Plane>,
    /// For each symbol, the frames in which it stayed unresolved.
    left: Vec<Plane>,
}

impl<'a> Simulation<'a> {
    /// A binary code on a channel of s types is the paper's baseline: each run of s bits is a cell,
    /// low bit first, and symbol errors count cells.
    pub fn new(code: &'a Code, channel: &'a Channel, decoder: Decoder, seed: u64) -> Result<Self> {
        let (s, types) = (code.field().s(), channel.eps().len());
        ensure!(
            s == types || s == 1,
            "the channel has {types} erasure types and the code needs {s}"
        );
        let (n, group) = (code.n(), types / s);
        ensure!(n % group == 0, "n is {n}; cells of {group} bits need a multiple of {group}");
        Ok(Self {
            code,
            channel,
            decoder,
            seed,
            kernel: Kernel::new(code, channel.depth().min(s)),
            group,
            drawn: vec![Plane::default(); n / group * channel.depth()],
            bits: vec![Plane::default(); if group > 1 { n } else { 0 }],
            left: vec![Plane::default(); code.n()],
        })
    }

    pub fn count(&mut self, frames: Range<u64>) -> Counts {
        let mut counts =
            Counts { frames: frames.end.saturating_sub(frames.start), ..Counts::default() };
        for (batch, lanes) in batches(frames) {
            if !self.run(batch, lanes.clone()) {
                continue;
            }
            let mut errors = [0u32; Plane::LANES];
            for cell in self.left.chunks(self.group) {
                let plane = cell.iter().fold(Plane::default(), |any, plane| any.or(*plane));
                if !plane.is_zero() {
                    plane.ones().for_each(|lane| errors[lane] += 1);
                }
            }
            for &errors in &errors[lanes] {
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
            if !self.run(batch, lanes.clone()) {
                continue;
            }
            let mut unresolved = vec![Vec::new(); Plane::LANES];
            for (col, plane) in self.left.iter().enumerate().filter(|(_, plane)| !plane.is_zero()) {
                plane.ones().for_each(|lane| unresolved[lane].push(col as u32));
            }
            let failed = unresolved.into_iter().enumerate();
            let failed = failed.filter(|(lane, set)| lanes.contains(lane) && !set.is_empty());
            let failure =
                |(lane, unresolved)| Failure { frame: batch * BATCH + lane as u64, unresolved };
            failures.extend(failed.map(failure));
        }
        failures.truncate(limit);
        failures
    }

    /// The erasure types of each of `frames`. Ascending order is fastest.
    pub fn patterns(&mut self, frames: &[u64]) -> Vec<Vec<u8>> {
        let mut patterns = Vec::new();
        for group in frames.chunk_by(|a, b| a / BATCH == b / BATCH) {
            self.draw(group[0] / BATCH);
            patterns.extend(group.iter().map(|frame| self.pattern((frame % BATCH) as usize)));
        }
        patterns
    }

    fn draw(&mut self, batch: u64) {
        self.channel.draw(&[self.seed, batch], &mut self.drawn);
        let depth = self.channel.depth().max(1);
        for (bits, drawn) in self.bits.chunks_mut(self.group).zip(self.drawn.chunks(depth)) {
            bits[..depth].copy_from_slice(drawn);
        }
    }

    fn pattern(&self, lane: usize) -> Vec<u8> {
        let hidden = if self.group > 1 { &self.bits } else { &self.drawn };
        let depth = hidden.len() / self.code.n();
        let erasure = |col| hidden[col * depth..][..depth].iter().filter(|p| p.get(lane)).count();
        (0..self.code.n()).map(|col| erasure(col) as u8).collect()
    }

    /// Decodes a batch. If it returns true, `left` is right for `lanes`; if false, none failed.
    fn run(&mut self, batch: u64, lanes: Range<usize>) -> bool {
        if self.channel.depth() == 0 {
            return false;
        }
        self.draw(batch);
        let mut pending = Plane([!0; 8]);
        if let Some(kernel) = &mut self.kernel {
            let hidden = if self.group > 1 { &self.bits } else { &self.drawn };
            pending = kernel.decode(self.code, hidden, &mut self.left);
            if pending.is_zero() || self.decoder == Decoder::Set {
                return !pending.is_zero();
            }
        }
        self.left.fill(Plane::default());
        let zeros = vec![0; self.code.n()];
        for lane in pending.ones().filter(|lane| lanes.contains(lane)) {
            for col in decode(self.code, &zeros, &self.pattern(lane), self.decoder).unresolved() {
                self.left[col].0[lane / 64] |= 1 << (lane % 64);
            }
        }
        true
    }
}

/// The batches that a range of frames touches, each with its lanes in the range.
fn batches(frames: Range<u64>) -> impl Iterator<Item = (u64, Range<usize>)> {
    let Range { start, end } = frames;
    (start / BATCH..end.div_ceil(BATCH)).filter(move |_| start < end).map(move |batch| {
        let lane = |frame: u64| frame.saturating_sub(batch * BATCH).min(BATCH) as usize;
        (batch, lane(start)..lane(end))
    })
}
