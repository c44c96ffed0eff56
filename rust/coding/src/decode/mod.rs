//! Decoders for real codewords.

mod batch;
mod ml;
mod set;

pub use batch::{Batch, decode_batch};
pub use set::SetDecoder;

use crate::Code;
use crate::subspace::Subspace;

/// A decoder for reads that are unsure but never wrong.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Decoder {
    /// The paper's iterative set decoder.
    Set,
    /// Maximum likelihood: the set decoder, then elimination on what it leaves.
    Ml,
}

/// What is known of each symbol: it lies in `symbols[i] + spaces[i]`.
#[derive(Clone, Debug)]
pub struct Decoded {
    /// The least candidate for each symbol.
    pub symbols: Vec<u8>,
    pub spaces: Vec<Subspace>,
    /// Checks that no candidates satisfy. If there are any, some symbol was read wrong, nothing
    /// deduced can be trusted, and the sets are those of the read.
    pub contradictions: Vec<u32>,
    pub iterations: u32,
}

impl Decoded {
    /// The sets that a read gives, before any check is used.
    pub fn from_read(symbols: &[u8], erased: &[u8]) -> Self {
        let clear = |(&x, &j): (&u8, &u8)| (u32::from(x) >> j << j) as u8;
        Self {
            symbols: symbols.iter().zip(erased).map(clear).collect(),
            spaces: erased.iter().map(|&j| Subspace::low_bits(j)).collect(),
            contradictions: Vec::new(),
            iterations: 0,
        }
    }

    /// The symbols that have more than one candidate.
    pub fn unresolved(&self) -> impl Iterator<Item = usize> {
        (0..self.spaces.len()).filter(|&i| !self.spaces[i].is_zero())
    }

    pub fn ok(&self) -> bool {
        self.contradictions.is_empty() && self.unresolved().next().is_none()
    }
}

/// Decodes one read: n symbols below q, of which the `erased[i]` low bits are unknown.
pub fn decode(code: &Code, symbols: &[u8], erased: &[u8], decoder: Decoder) -> Decoded {
    let mut state = SetDecoder::new(code, symbols, erased);
    while state.step() {}
    let mut decoded = state.into_sets();
    if decoder == Decoder::Ml && decoded.contradictions.is_empty() && !decoded.ok() {
        ml::solve(code, &mut decoded);
    }
    if decoded.contradictions.is_empty() {
        return decoded;
    }
    let Decoded { contradictions, iterations, .. } = decoded;
    Decoded { contradictions, iterations, ..Decoded::from_read(symbols, erased) }
}
