//! A Gray page as one codeword of a binary LDPC code.

use super::{Decoded, Observed, Qary, Scheme};
use crate::Result;
use crate::array::Address;
use crate::cells::Sensed;
use qmbc_coding::binary::{BinaryDecoder, look_up, ratio_of_costs};
use qmbc_coding::lanes::Planes;
use std::sync::Arc;

/// All but the soft decoder is that of the paper's scheme, at q = 2.
pub struct Binary {
    code: Arc<Qary>,
    decoder: BinaryDecoder,
}

impl Binary {
    pub fn new(code: Arc<Qary>) -> Result<Self> {
        Ok(Self { decoder: BinaryDecoder::new(code.page_code.clone())?, code })
    }

    /// `ratios` has one for each bit.
    pub(super) fn decode_ratios(&self, ratios: &[i8]) -> Decoded {
        self.decoder.decode(ratios).into()
    }
}

impl Scheme for Binary {
    fn cells(&self) -> usize {
        self.code.cells()
    }

    fn parity_bits(&self) -> usize {
        self.code.parity_bits()
    }

    fn encode(&self, address: Address, payload: Vec<u8>) -> Planes {
        self.code.encode(address, payload)
    }

    fn decode_sets(&self, sensed: &Sensed, exhaustive: bool) -> Decoded {
        self.code.decode_sets(sensed, exhaustive)
    }

    fn decode_soft(&self, observed: &Observed) -> Decoded {
        let table =
            std::array::from_fn(|x| ratio_of_costs(observed.costs[x][0], observed.costs[x][1]));
        self.decode_ratios(&look_up(&observed.kinds, &table))
    }

    fn extract(&self, address: Address, word: &Planes) -> (Vec<u8>, bool) {
        self.code.extract(address, word)
    }

    fn check_count(&self) -> Option<usize> {
        self.code.check_count()
    }

    fn failed_checks(&self, word: &Sensed) -> Option<usize> {
        self.code.failed_checks(word)
    }
}
