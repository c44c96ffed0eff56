//! What differs between makers at the pins.

use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Onfi {
    /// At power-on.
    pub ecc_on: bool,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spi {
    /// Registers A0 and B0 at power-on.
    pub protection: u8,
    pub configuration: u8,
    pub lock: Lock,
    pub otp: Otp,
    /// Those beyond A0, B0 and C0.
    #[serde(default)]
    pub registers: Vec<Register>,
    /// Commands that it takes in place of 0F and 1F.
    pub get_feature_alias: Option<u8>,
    pub set_feature_alias: Option<u8>,
    #[serde(default)]
    pub read_clears_write_enable: bool,
    /// Whether the first byte of a row is a dummy.
    #[serde(default)]
    pub dummy_row_byte: bool,
    /// The bit of B0 without which the cache is read in a continuous mode.
    #[serde(default)]
    pub buffer_mode_bit: u8,
    /// The bit of B0 with which a read of the cache runs on into the next pages.
    #[serde(default)]
    pub continuous_bit: u8,
    /// Commands that the real part has, and that do nothing here.
    #[serde(default)]
    pub unmodelled_commands: Vec<u8>,
    /// A register whose bits from 4 up are the worst sector's flips, less one.
    pub count_register: Option<u8>,
    /// A command that gives the worst sector's flips.
    pub count_command: Option<u8>,
    pub threshold: Option<Threshold>,
    pub retry: Option<Retry>,
}

/// How register A0 locks blocks.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Lock {
    pub level_bits: u8,
    /// The level that locks half the blocks. Each one below locks half as many, and any above all.
    pub half_level: u8,
    /// With this bit the lowest blocks are locked, and without it the highest.
    pub lower_bit: u8,
    /// With this bit the others are locked instead.
    #[serde(default)]
    pub complement_bit: u8,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Otp {
    pub rows: u8,
    pub unique_id_row: u8,
    pub parameter_row: u8,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Register {
    pub address: u8,
    /// At power-on.
    pub value: u8,
}

/// From as many flips as bits 7 to 4 of `register` say, the status bits are `status`.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Threshold {
    pub register: u8,
    pub status: u8,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Retry {
    pub register: u8,
    /// With mode 0.
    pub modes: u8,
}

impl Lock {
    /// Whether `register` locks this one of `blocks`.
    pub fn covers(&self, register: u8, block: u32, blocks: u32) -> bool {
        let level = (register & self.level_bits) >> self.level_bits.trailing_zeros();
        if level == 0 || level > self.half_level {
            return level != 0;
        }
        let complement = register & self.complement_bit != 0;
        // The complement of a half would only be the other half, so that value locks block 0.
        if complement && level == self.half_level {
            return block == 0;
        }
        let count = blocks.checked_shr(u32::from(self.half_level - level) + 1).unwrap_or(0);
        let within =
            if register & self.lower_bit != 0 { block } else { blocks - 1 - block } < count;
        within != complement
    }
}
