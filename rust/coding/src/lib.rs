//! GF(2^s) LDPC codes for the q-ary multi-bit channel (QMBC). Nothing here knows about flash.
//!
//! "The paper" is Cohen, Raviv and Cassuto, *LDPC Codes over the q-ary Multi-Bit Channel*,
//! arXiv 1706.09146. A symbol is the integer whose bit i is the coefficient of alpha^i, and an
//! erasure of type j hides its j low bits.

/// Runs `$body` with `$i` bound to each constant from 1 to `$end - 1`, so that arrays indexed by
/// it stay in registers and `dot` folds away.
///
/// Given a [`simd::Word`], it is a plain loop beyond that word's `UNROLLED`.
macro_rules! unrolled {
    ($i:ident < $end:expr, $body:block) => {
        unrolled!(@ $i, $end, $body, 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($word:ident, $i:ident < $end:expr, $body:block) => {
        if const { ($end) <= $word::UNROLLED } {
            unrolled!($i < $end, $body);
        } else {
            for $i in 1..$end $body
        }
    };
    (@ $i:ident, $end:expr, $body:block, $($value:literal)*) => {$(
        if const { $value < $end } {
            let $i: usize = $value % $end;
            $body
        }
    )*};
}

pub mod bch;
pub mod binary;
pub mod channel;
pub mod code;
pub mod decode;
pub mod design;
pub mod encoder;
mod error;
pub mod evolution;
pub mod field;
pub mod graph;
pub mod lanes;
pub mod montecarlo;
pub mod random;
pub mod rare;
pub mod simd;
pub mod soft;
pub mod subspace;
mod triangle;
mod wording;

pub use channel::Channel;
pub use code::{Code, Edge};
pub use error::{Error, Result};
pub use field::Field;
pub use wording::counted;
