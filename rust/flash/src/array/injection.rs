//! Erasures and wrong cells that the user asks for.

use super::Die;
use crate::Result;
use qmbc_coding::lanes::{LANES, Planes};
use qmbc_coding::random::Rng;
use qmbc_coding::simd::Plane;
use qmbc_coding::{Channel, ensure};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// Cells `start..stop`, and the type of their erasure.
pub type Span = (u32, u32, u8);

#[derive(Clone, Default, PartialEq, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Injection {
    /// The probability of each type from 1 to s: the paper's channel.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub eps: Option<Vec<f64>>,
    /// An exact number of cells for each type from 1 to s.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub erased: Option<Vec<u32>>,
    /// An exact number of cells that read as a neighbouring level. One more keeps the others.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wrong: Option<u32>,
    /// Named cells. They override the drawn erasures, and later spans override earlier.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cells: Vec<Span>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub wrong_cells: Vec<u32>,
    /// Bits of the raw page that read inverted.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub flips: BTreeSet<u32>,
    /// Chooses the cells; by default the chip's seed does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
}

impl Injection {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn check(&self, die: &Die) -> Result<()> {
        let (s, cells) = (die.model.bits(), die.cells);
        let lengths = [self.eps.as_ref().map(Vec::len), self.erased.as_ref().map(Vec::len)];
        ensure!(
            lengths.iter().flatten().all(|&length| length == s),
            "give one value for each erasure type from 1 to {s}"
        );
        self.eps.as_deref().map(Channel::new).transpose()?;
        let counted: u64 =
            self.erased.iter().flatten().chain(&self.wrong).map(|&count| u64::from(count)).sum();
        ensure!(
            counted <= cells as u64,
            "{counted} cells are to be erased or wrong, and a page has {cells}"
        );
        let last = cells - 1;
        for &(start, stop, kind) in &self.cells {
            ensure!(
                start <= stop && stop as usize <= cells,
                "cells {start} to {} are named; they run from 0 to {last}",
                stop.saturating_sub(1)
            );
            ensure!(kind as usize <= s, "the erasure type is {kind}; it must be from 0 to {s}");
        }
        for cell in &self.wrong_cells {
            ensure!((*cell as usize) < cells, "cell is {cell}; it must be from 0 to {last}");
        }
        if let Some(&bit) = self.flips.last() {
            let last = die.raw_bits() - 1;
            ensure!(bit as usize <= last, "bit is {bit}; a raw page has bits 0 to {last}");
        }
        Ok(())
    }

    /// This with `more` on top: its rates and counts replace these, and its named cells are added.
    pub fn and(&self, more: &Self) -> Self {
        let draws = more.eps.is_some() || more.erased.is_some() || more.wrong.is_some();
        Self {
            eps: more.eps.clone().or_else(|| self.eps.clone()),
            erased: more.erased.clone().or_else(|| self.erased.clone()),
            wrong: more.wrong.or(self.wrong),
            cells: [&self.cells[..], &more.cells].concat(),
            wrong_cells: [&self.wrong_cells[..], &more.wrong_cells].concat(),
            flips: &self.flips | &more.flips,
            seed: if draws { more.seed } else { self.seed },
        }
    }

    /// Adds its erasures to `hidden`, whose plane b marks the cells that hide bit b. Returns the
    /// cells that are to be wrong.
    pub(crate) fn apply(&self, stream: u64, hidden: &mut Planes) -> Vec<usize> {
        let cells = hidden.len();
        if let Some(Ok(channel)) = self.eps.as_deref().map(Channel::new) {
            let mut drawn = vec![Plane::default(); cells.div_ceil(Plane::LANES) * channel.depth()];
            channel.draw(&[stream], &mut drawn);
            by_width!(add_drawn, hidden)(&drawn, channel.depth(), &mut hidden.words);
            hidden.trim();
        }
        let mut wrong: Vec<usize> = self.wrong_cells.iter().map(|&cell| cell as usize).collect();
        if self.erased.is_some() || self.wrong.is_some() {
            let mut order: Vec<usize> = (0..cells).collect();
            Rng::new(&[stream, 1]).shuffle(&mut order);
            wrong.extend(&order[..self.wrong.unwrap_or(0) as usize]);
            let types = (1..)
                .zip(self.erased.iter().flatten())
                .flat_map(|(j, &count)| std::iter::repeat_n(j, count as usize));
            order.iter().rev().zip(types).for_each(|(&cell, j): (_, u8)| {
                hidden.set(cell, hidden.get(cell) | ((1 << j) - 1))
            });
        }
        for &(start, stop, kind) in &self.cells {
            (start..stop).for_each(|cell| hidden.set(cell as usize, (1 << kind) - 1));
        }
        wrong
    }
}

/// `drawn` has `depth` planes for each 512 cells.
fn add_drawn<const S: usize>(drawn: &[Plane], depth: usize, hidden: &mut [u64]) {
    let runs = hidden.as_chunks_mut::<S>().0.chunks_mut(Plane::LANES / LANES);
    for (planes, groups) in drawn.chunks(depth.max(1)).zip(runs) {
        for (b, plane) in planes.iter().take(S).enumerate() {
            groups.iter_mut().zip(&plane.0).for_each(|(words, bits)| words[b] |= bits);
        }
    }
}
