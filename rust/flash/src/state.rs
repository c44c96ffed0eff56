//! All that changes in a chip. An image stores these structs, so fields may be added but not changed.

use crate::injection::Injection;
use crate::pages::Pages;
use qmbc_coding::lanes::Planes;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The value of a bad-block marker, and of any byte, that has not been programmed.
pub const UNMARKED: u8 = 0xFF;

#[derive(Clone, Copy, Default, PartialEq, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Counters {
    pub reads: u64,
    pub programs: u64,
    pub erases: u64,
    pub senses: u64,
    pub failed_reads: u64,
    pub failed_programs: u64,
    pub failed_erases: u64,
    pub power_cuts: u64,
    pub busy_us: f64,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Cut {
    /// Programs and erases that will still finish.
    pub after: u64,
    pub progress: f32,
}

impl Cut {
    /// After one more operation; `None` if that was the one to be torn.
    pub fn nearer(self) -> Option<Self> {
        Some(Self { after: self.after.checked_sub(1)?, ..self })
    }
}

/// What belongs to the whole chip. Ageing every block changes only this.
#[derive(Clone, Copy, Default, PartialEq, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Meta {
    pub lenient: bool,
    pub clock_days: f64,
    /// The clock in days at the profile's temperature.
    pub retention_days: f64,
    pub pe_cycles: u64,
    pub reads: u64,
    pub counters: Counters,
    pub cut: Option<Cut>,
}

#[derive(Clone, Default, PartialEq, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Block {
    /// Beyond the chip's.
    pub pe_cycles: u64,
    /// Since the last erase, beyond the chip's.
    pub reads: u64,
    /// The chip's reads at the last erase.
    pub reads_cleared: u64,
    pub programs: u64,
    pub erases: u64,
    /// Pages below this may not be programmed before an erase.
    pub next_page: u32,
    pub unfinished_erase: bool,
    /// The bad-block marker, once it differs from what the factory left.
    pub marker: Option<u8>,
    /// A retry policy's note of offsets that worked.
    pub remembered: Vec<f32>,
    pub pages: Pages,
}

#[derive(Clone, Default, PartialEq, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Page {
    /// One for each program since the last full erase; a cell has the highest of their voltages.
    pub layers: Vec<Layer>,
    pub injection: Injection,
    /// How many data bytes the last program was given; `None` for a raw or blank page.
    pub length: Option<u32>,
    /// Spare byte 0, if it was programmed. It is kept apart from the cells, so noise spares it.
    pub marker: Option<u8>,
    /// Whether a program has been asked for since the last erase.
    pub programmed: bool,
}

impl Page {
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

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Layer {
    /// An image keeps these beside the JSON.
    #[serde(skip, default = "no_levels")]
    pub levels: Planes,
    /// How far the cells are from erased toward their levels: below 1 after a torn or failed operation.
    pub charge: f32,
    /// [`Meta::retention_days`] when it was programmed.
    pub written_days: f64,
    /// Names the cells' deviations.
    pub key: u64,
}

fn no_levels() -> Planes {
    Planes::zeros(1, 0)
}

#[derive(Clone, Default)]
pub struct State {
    pub meta: Meta,
    pub faults: Arc<crate::faults::Faults>,
    /// Only the blocks that have been touched. Snapshots share them until one is changed.
    pub blocks: BTreeMap<u32, Arc<Block>>,
}
