//! All that changes in a chip. An image stores these structs, so fields may be added but not changed.

use super::faults::Faults;
use super::otp::Otp;
use super::page_map::PageMap;
use super::spare::Mark;
use crate::cells::is_zero;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The value of a bad-block marker, and of any byte, that has not been programmed.
pub const UNMARKED: u8 = 0xFF;

/// Numbers that retry policies keep with a block, by name.
pub type Notes = BTreeMap<String, Vec<f32>>;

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
    /// The same by the controller's profile; kept only if it has one of its own.
    #[serde(skip_serializing_if = "is_zero")]
    pub believed_days: f64,
    pub pe_cycles: u64,
    pub reads: u64,
    pub counters: Counters,
    pub cut: Option<Cut>,
    /// Whether an image has a record of OTP pages.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_otp: bool,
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
    /// By page, the marks that are more than that one byte.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub marks: BTreeMap<u32, Mark>,
    /// A retry policy's note of offsets that worked.
    pub remembered: Vec<f32>,
    #[serde(skip_serializing_if = "Notes::is_empty")]
    pub notes: Notes,
    pub pages: PageMap,
}

#[derive(Clone, Default)]
pub struct State {
    pub meta: Meta,
    pub faults: Arc<Faults>,
    pub otp: Arc<Otp>,
    /// Only the blocks that have been touched. Snapshots share them until one is changed.
    pub blocks: BTreeMap<u32, Arc<Block>>,
    /// Of an image: it differs whenever the pages in it may. It is not stored.
    pub(super) edition: u64,
}
