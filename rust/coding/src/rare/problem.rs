//! A code, a channel and a decoder, and the probabilities of erasure patterns.

use crate::decode::Decoder;
use crate::lanes::LANES;
use crate::montecarlo::Pattern;
use crate::montecarlo::frames::{EVERY_LANE, Frames};
use crate::montecarlo::sparse::Sparse;
use crate::simd::Plane;
use crate::{Channel, Code, Result, ensure};
use std::sync::atomic::{AtomicBool, Ordering};

/// Splitting keeps 512 lists of erasures, in about 600 bytes for each cell.
pub const MAX_CELLS: usize = 200_000;

#[derive(Clone)]
pub struct Problem<'a> {
    pub(super) code: &'a Code,
    pub(super) channel: &'a Channel,
    pub(super) decoder: Decoder,
    /// Symbols in a cell; see [`Frames::new`].
    pub(super) group: usize,
    /// For each place in a cell, the types that its symbol can have, ascending, each with the
    /// probability of that type or a higher one.
    pub(super) types: Vec<Vec<(u8, f64)>>,
    pub(super) cancelled: &'a AtomicBool,
}

impl<'a> Problem<'a> {
    /// Work on it returns `None` soon after `cancelled` is set.
    pub fn new(
        code: &'a Code,
        channel: &'a Channel,
        decoder: Decoder,
        cancelled: &'a AtomicBool,
    ) -> Result<Self> {
        let group = (channel.eps().len() / code.field().s()).max(1);
        let cells = code.n() / group;
        ensure!(
            cells <= MAX_CELLS,
            "the code has {cells} symbols, and rare failures are estimated for up to {MAX_CELLS}; \
             count its failures instead"
        );
        Frames::new(code, channel, decoder)?;
        let kinds = 1..=channel.depth();
        let types = if group == 1 {
            let occurring = kinds.filter(|&kind| channel.eps()[kind - 1] > 0.0);
            vec![occurring.map(|kind| (kind as u8, channel.tail(kind))).collect()]
        } else {
            let bit = |kind| Vec::from_iter(kinds.contains(&kind).then(|| (1, channel.tail(kind))));
            (1..=group).map(bit).collect()
        };
        Ok(Self { code, channel, decoder, group, types, cancelled })
    }

    /// As if no other type occurred. A symbol must be a whole cell.
    pub(super) fn only(&self, kind: u8) -> Self {
        Self { types: vec![vec![(kind, self.channel.tail(kind.into()))]], ..self.clone() }
    }

    /// Each symbol with each of its types; of a circulant, the first symbol alone.
    pub(super) fn roots(&self) -> impl Iterator<Item = (u32, u8)> {
        let cols = (0..self.code.n() as u32).step_by(self.rotations() as usize);
        cols.flat_map(|col| self.types_of(col).iter().map(move |x| (col, x.0)))
    }

    pub(super) fn goes_on(&self) -> Option<()> {
        (!self.cancelled.load(Ordering::Relaxed)).then_some(())
    }

    /// Returns the frames that fail.
    pub(super) fn decode(&self, frames: &mut Frames) -> Option<Plane> {
        let failed = frames.decode_while(EVERY_LANE, || self.goes_on().is_some());
        self.goes_on().map(|()| failed)
    }

    pub(super) fn cells(&self) -> usize {
        self.code.n() / self.group
    }

    pub(super) fn frames(&self) -> Frames<'a> {
        Frames::new(self.code, self.channel, self.decoder).expect("checked when it was made")
    }

    /// A symbol's place in its cell.
    #[inline(always)]
    pub(super) fn place(&self, col: u32) -> usize {
        if self.group == 1 { 0 } else { col as usize % self.group }
    }

    #[inline(always)]
    pub(super) fn types_of(&self, col: u32) -> &[(u8, f64)] {
        &self.types[self.place(col)]
    }

    pub(super) fn label(&self, row: u32, col: u32) -> Option<u8> {
        self.code.col(col as usize).iter().find(|edge| edge.row == row).map(|edge| edge.label)
    }

    /// The next lower type that the symbol can have, or zero.
    pub(super) fn below(&self, col: u32, kind: u8) -> u8 {
        self.types_of(col).iter().map(|x| x.0).rfind(|&lower| lower < kind).unwrap_or(0)
    }

    /// The cells of an ascending pattern, each with the least type that it must have.
    pub(super) fn in_cells(&self, pattern: &[(u32, u8)]) -> Vec<(usize, usize)> {
        let cell = |col: u32| col as usize / self.group;
        let runs = pattern.chunk_by(|a, b| cell(a.0) == cell(b.0)).filter_map(<[_]>::last);
        runs.map(|&(col, kind)| (cell(col), self.place(col) + kind as usize)).collect()
    }

    /// That a frame has these erasures or worse.
    pub(super) fn probability(&self, pattern: &[(u32, u8)]) -> f64 {
        self.in_cells(pattern).iter().map(|&(_, kind)| self.channel.tail(kind)).product()
    }

    /// How many rotations map the code onto itself.
    pub(super) fn rotations(&self) -> u32 {
        if self.group == 1 && self.code.lift().is_some() { LANES as u32 } else { 1 }
    }

    /// An ascending pattern with every circulant turned by `turn` lanes.
    pub(super) fn rotated(&self, pattern: &[(u32, u8)], turn: u32) -> Pattern {
        let lanes = self.rotations();
        let moved = |&(col, kind): &(u32, u8)| (col - col % lanes + (col + turn) % lanes, kind);
        let mut pattern: Pattern = pattern.iter().map(moved).collect();
        pattern.sort_unstable();
        pattern
    }

    /// Whether a failing pattern is resolved once any one of its types is lower.
    pub(super) fn is_minimal(&self, decoder: &mut Sparse, pattern: &Pattern) -> bool {
        let mut trial = Vec::new();
        pattern.iter().enumerate().all(|(index, &(col, kind))| {
            trial.clone_from(pattern);
            trial[index].1 = self.below(col, kind);
            !decoder.fails(&mut trial)
        })
    }

    /// The one minimal failing pattern that stands for an ascending pattern of unresolved symbols:
    /// each in turn is lowered for as long as decoding still fails.
    pub(super) fn reduced(&self, decoder: &mut Sparse, mut pattern: Pattern) -> Pattern {
        let (mut next, mut trial) = (0, Vec::new());
        while let Some(&(col, kind)) = pattern.get(next) {
            trial.clone_from(&pattern);
            trial[next].1 = self.below(col, kind);
            if decoder.fails(&mut trial) {
                std::mem::swap(&mut pattern, &mut trial);
            } else {
                next += 1;
            }
        }
        pattern
    }
}
