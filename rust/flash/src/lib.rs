//! An emulated NAND chip, in the layers of a real one. Each uses only those listed before it.
//!
//! - [`cells`]: a word line's voltages, and sensing them. It knows no bytes and no addresses.
//! - `image`: checksummed records in an SQLite file, and who may use that file.
//! - [`array`]: blocks and pages under NAND's rules, with faults, power and history. It knows no ECC.
//! - [`ecc`]: bytes to levels and back.
//! - [`controller`]: a read as a series of attempts. It knows only what firmware could.
//! - [`part`]: real parts, as data.
//! - [`chip`]: an array with its controller; reports, which see both; batches over threads.
//! - [`bus`]: the pins.
//! - [`sweep`]: a power cut at every operation of a workload.

/// The version of a function for as many bits as `$planes` has in a cell.
macro_rules! by_width {
    ($function:ident, $planes:expr) => {
        [$function::<1>, $function::<2>, $function::<3>, $function::<4>][$planes.s() - 1]
    };
}

pub mod array;
pub mod bus;
pub mod cells;
pub mod chip;
pub mod controller;
pub mod ecc;
mod error;
mod image;
pub mod part;
mod stream;
pub mod sweep;

pub use error::{Error, Result, counted};
