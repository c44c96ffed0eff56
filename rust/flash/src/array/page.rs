//! One page as it is stored. An image keeps this struct, so fields may be added but not changed.

use super::Overlay;
use super::injection::Injection;
use crate::cells::{Layer, is_zero};
use qmbc_coding::lanes::Planes;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Default, PartialEq, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Page {
    /// One for each program since the last full erase; a cell has the highest of their voltages. Those
    /// of a Gray page have its own bits.
    pub layers: Vec<Layer>,
    pub injection: Injection,
    /// How many data bytes the last program was given; `None` for a raw or blank page.
    pub length: Option<u32>,
    /// Spare byte 0, if it was programmed. It is kept apart from the cells, so noise spares it.
    pub marker: Option<u8>,
    /// Whether a program has been asked for since the last erase.
    pub programmed: bool,
    /// How many more have been.
    #[serde(skip_serializing_if = "is_zero")]
    pub reprograms: u32,
    /// Whether sectors have had programs both with and without their ECC.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub mixed: bool,
    /// The other spare bytes that are kept apart from the cells.
    #[serde(skip_serializing_if = "Overlay::is_empty")]
    pub apart: Overlay,
    /// What an imported dump had in the place of the parity. It is another code's, so the cells have
    /// ours, and this is only for export to give back.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dumped_parity: Vec<u8>,
    /// For each program that met a torn word line: the earlier pages there, as the die then read
    /// them. An image keeps these after the layers.
    #[serde(skip)]
    pub carried: Vec<Arc<Planes>>,
    /// The [`Layer::turn`] of each of those programs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub carried_turns: Vec<u64>,
}

impl Page {
    /// What the program of this `turn` read of the earlier pages; mostly nothing.
    pub fn carried_by(&self, turn: u64) -> &[Arc<Planes>] {
        let size = self.carried.len() / self.carried_turns.len().max(1);
        let index = self.carried_turns.iter().position(|&own| own == turn);
        index.map_or(&[], |index| &self.carried[index * size..][..size])
    }

    /// Adds that for a new program, and forgets it for those that have no layer any more.
    pub(super) fn carry(&mut self, turn: u64, earlier: Vec<Arc<Planes>>) {
        let (mut turns, mut carried) = (Vec::new(), Vec::new());
        for layer in &self.layers {
            let own = if layer.turn == turn { &earlier } else { self.carried_by(layer.turn) };
            turns.extend(own.first().map(|_| layer.turn));
            carried.extend_from_slice(own);
        }
        (self.carried_turns, self.carried) = (turns, carried);
    }

    /// Since the last erase.
    pub fn programs(&self) -> u32 {
        self.reprograms.saturating_add(self.programmed.into())
    }

    /// Whether a program or erase of it stopped part of the way.
    pub fn is_torn(&self) -> bool {
        self.layers.iter().any(|layer| layer.charge < 1.0)
    }

    /// Whether it was given something to keep. A raw page of all ones was not: it is a blank.
    pub fn holds_data(&self) -> bool {
        let charged = |layer: &Layer| layer.levels.words.iter().any(|&word| word != 0);
        self.programmed && (self.length.is_some() || self.layers.iter().any(charged))
    }
}
