//! 512 erasure patterns, and what a decoder leaves of each.

use super::kernel::Kernel;
use super::sparse::{Pattern, Sparse};
use crate::decode::Decoder;
use crate::simd::{Plane, Word};
use crate::{Channel, Code, Result, counted, ensure};

pub const EVERY_LANE: Plane = Plane([!0; 8]);

pub struct Frames<'a> {
    code: &'a Code,
    decoder: Decoder,
    /// `None` for q above 16, which goes frame by frame.
    kernel: Option<Kernel>,
    sparse: Sparse<'a>,
    /// Symbols of the code in one cell: 1, or s when a binary code protects the cells' bits.
    group: usize,
    /// The patterns to decode, as [`Channel::draw`] lays them out.
    pub cells: Vec<Plane>,
    /// For a binary code on larger cells, the same with a plane for each bit.
    bits: Vec<Plane>,
    /// For each symbol, the frames in which it stayed unresolved.
    left: Vec<Plane>,
}

impl<'a> Frames<'a> {
    /// A binary code on a channel of s types is the paper's baseline: each run of s bits is a cell,
    /// low bit first, and symbol errors count cells.
    pub fn new(code: &'a Code, channel: &Channel, decoder: Decoder) -> Result<Self> {
        let (s, types) = (code.field().s(), channel.eps().len());
        ensure!(
            s == types || s == 1,
            "the channel has {types} and the code needs {s}",
            types = counted(types, "erasure type")
        );
        let (n, group) = (code.n(), types / s);
        ensure!(n % group == 0, "n is {n}; cells of {group} bits need a multiple of {group}");
        Ok(Self {
            code,
            decoder,
            kernel: Kernel::new(code, channel.depth().min(s)),
            sparse: Sparse::new(code, decoder),
            group,
            cells: vec![Plane::default(); n / group * channel.depth()],
            bits: vec![Plane::default(); if group > 1 { n } else { 0 }],
            left: vec![Plane::default(); n],
        })
    }

    /// The erasure type of one symbol in one frame.
    pub fn erasure(&self, col: usize, lane: usize) -> u8 {
        let depth = self.cells.len() * self.group / self.code.n();
        let cell = &self.cells[col / self.group * depth..][..depth];
        let kind = cell.iter().filter(|plane| plane.get(lane)).count();
        if self.group > 1 { u8::from(kind > col % self.group) } else { kind as u8 }
    }

    /// Returns those of `lanes` that fail.
    pub fn decode(&mut self, lanes: Plane) -> Plane {
        self.decode_while(lanes, || true)
    }

    /// The same, but its answer means nothing once `goes_on` has said no.
    pub fn decode_while(&mut self, lanes: Plane, goes_on: impl Fn() -> bool) -> Plane {
        if self.cells.is_empty() {
            self.left.fill(Plane::default());
            return Plane::default();
        }
        let depth = self.cells.len() * self.group / self.code.n();
        for (bits, cell) in self.bits.chunks_mut(self.group).zip(self.cells.chunks(depth)) {
            bits[..depth].copy_from_slice(cell);
        }
        let hidden = if self.group > 1 { &self.bits } else { &self.cells };
        if let Some(kernel) = &mut self.kernel {
            let failed = kernel.decode(self.code, hidden, &mut self.left).and(lanes);
            if failed.is_zero() || self.decoder == Decoder::Set {
                return failed;
            }
        } else {
            self.left.iter_mut().zip(hidden.chunks(depth)).for_each(|(left, of)| *left = of[0]);
        }
        let (patterns, mut failed) = (self.unresolved(lanes), Plane::default());
        self.left.fill(Plane::default());
        for (lane, mut pattern) in patterns.into_iter().enumerate() {
            if !pattern.is_empty() && goes_on() && self.sparse.fails(&mut pattern) {
                failed.set(lane);
                pattern.iter().for_each(|&(col, _)| self.left[col as usize].set(lane));
            }
        }
        failed
    }

    /// For each lane, its unresolved symbols, ascending; none for a lane outside `lanes`.
    pub fn unresolved(&self, lanes: Plane) -> Vec<Pattern> {
        let mut patterns = vec![Vec::new(); Plane::LANES];
        for (col, plane) in self.left.iter().map(|plane| plane.and(lanes)).enumerate() {
            if !plane.is_zero() {
                for lane in plane.ones() {
                    patterns[lane].push((col as u32, self.erasure(col, lane)));
                }
            }
        }
        patterns
    }

    /// For each of `lanes`, how many cells stayed unresolved; zero for the others.
    pub fn errors(&self, lanes: Plane) -> [u32; Plane::LANES] {
        let mut errors = [0u32; Plane::LANES];
        for cell in self.left.chunks(self.group) {
            let plane = cell.iter().fold(Plane::default(), |any, plane| any.or(*plane)).and(lanes);
            if !plane.is_zero() {
                plane.ones().for_each(|lane| errors[lane] += 1);
            }
        }
        errors
    }
}
