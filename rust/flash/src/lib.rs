//! An emulated NAND chip whose pages are GF(q) LDPC codewords.
//!
//! A write flows: bytes, checksum, scrambler, symbols, encoder, levels. Voltages are not stored:
//! a read derives them from the levels, the page's condition and a keyed generator, and then flows:
//! voltages, binary search, sets, decoder, descrambler, checksum, bytes.

pub mod chip;
mod codec;
pub mod design;
mod error;
pub mod faults;
mod image;
pub mod injection;
mod noise;
pub mod onfi;
pub mod pages;
pub mod profile;
pub mod read;
pub mod state;

pub use chip::Chip;
pub use design::{Address, Design, Geometry};
pub use error::{Error, Result};
pub use profile::Profile;

/// What a random stream is for: the part of its path after the seed. Images depend on the values.
#[derive(Clone, Copy)]
enum Stream {
    Voltage = 1,
    Erased,
    ReadNoise,
    BlockVariation,
    Injection,
    Endurance,
    Failure,
    Stuck,
    BlankFlips,
    BadBlocks,
    Scrambler,
}
