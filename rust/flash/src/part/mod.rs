//! Real parts, as data. `docs/parts.md` describes each key of a part file.

mod check;
mod layout;
mod pins;
mod shipped;

pub use pins::{Lock, Onfi, Spi};
pub use shipped::{SHIPPED, SLC_PROFILE};

use serde::{Deserialize, Serialize};

pub const VERSION: u32 = 1;

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Part {
    pub version: u32,
    pub name: String,
    pub maker: String,
    pub id: Vec<u8>,
    pub blocks: u32,
    pub most_bad_blocks: Option<u32>,
    pub pages_per_block: u32,
    pub page_size: u32,
    pub oob_size: u32,
    /// Spare bytes beyond those, which the pins reach only with ECC off.
    #[serde(default)]
    pub hidden_oob_size: u32,
    pub planes: u32,
    pub programs_per_page: u32,
    pub mark_bytes: usize,
    pub mark_pages: Vec<MarkPage>,
    pub busy_us: Times,
    pub longest_us: Option<Times>,
    pub ecc: Ecc,
    pub spi: Option<Spi>,
    pub onfi: Option<Onfi>,
    #[serde(default)]
    pub sources: Vec<Source>,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MarkPage {
    First,
    Second,
    Last,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Times {
    pub read: f64,
    pub program: f64,
    pub erase: f64,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ecc {
    /// Bits corrected in a sector.
    pub strength: u32,
    pub sector_size: u32,
    pub protected: Stripe,
    pub parity: Stripe,
    /// The status bits for 1 to `strength` flips in the worst sector.
    pub corrected: Vec<u8>,
    pub uncorrectable: u8,
}

/// Spare bytes: sector i has `length` of them from `start + i * step`.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stripe {
    pub start: u16,
    pub length: u16,
    pub step: u16,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Source {
    /// Keys of the file, such as `ecc.parity`.
    pub facts: Vec<String>,
    pub source: String,
    pub trust: Trust,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Trust {
    Confirmed,
    /// A driver quotes it from a datasheet.
    Quoted,
    Unconfirmed,
}

impl Part {
    /// Of the data and every spare byte.
    pub fn raw_size(&self) -> usize {
        (self.page_size + self.oob_size + self.hidden_oob_size) as usize
    }

    /// The status bits of a read whose worst sector had these flips, or too many.
    pub fn ecc_status(&self, flips: Option<u32>) -> u8 {
        match flips {
            None => self.ecc.uncorrectable,
            Some(0) => 0,
            Some(count) => self.ecc.corrected[count as usize - 1],
        }
    }
}
