//! One binary LDPC codeword over all Gray bits of a word line, which is then one page.
//!
//! The codeword is the cells' codes in the order of [`Planes::to_bytes`], without any bits that are
//! left over in the last cells.

use super::{Binary, Decoded, Observed, Scheme, Status};
use crate::array::Address;
use crate::cells::{Gray, Sensed};
use qmbc_coding::binary::{look_up, ratio};
use qmbc_coding::lanes::{LANES, Planes};
use qmbc_coding::soft::{COST_PER_BIT, Costs};

pub struct WholeLine {
    pub binary: Binary,
    pub gray: Gray,
}

impl WholeLine {
    fn bits(&self, codes: &Planes) -> Planes {
        Planes::from_bytes(1, self.binary.cells(), &codes.to_bytes())
    }

    fn codes(&self, bits: &Planes) -> Planes {
        Planes::from_bytes(self.gray.bits(), self.cells(), &bits.to_bytes())
    }

    fn levels(&self, bits: &Planes) -> Planes {
        self.gray.levels_of(&self.codes(bits), self.gray.bits())
    }

    fn sensed_bits(&self, Sensed { values, hidden }: &Sensed) -> Sensed {
        let hidden = self.bits(&self.gray.unknown(values, hidden));
        let mut values = self.bits(&self.gray.codes_of(values));
        values.words.iter_mut().zip(&hidden.words).for_each(|(word, hidden)| *word &= !hidden);
        Sensed { values, hidden }
    }

    /// Of each bit of a cell's code, taken alone.
    fn ratios(&self, costs: &Costs) -> [i8; 4] {
        if *costs == Costs::default() {
            return [0; 4];
        }
        let mut sums = [[0.0; 2]; 4];
        for (code, &cost) in self.gray.codes().iter().zip(costs) {
            let likelihood = libm::exp2(-f64::from(cost) / COST_PER_BIT);
            (0..self.gray.bits()).for_each(|b| sums[b][usize::from(code >> b & 1)] += likelihood);
        }
        std::array::from_fn(
            |b| if b < self.gray.bits() { ratio(sums[b][0], sums[b][1]) } else { 0 },
        )
    }
}

impl Scheme for WholeLine {
    fn cells(&self) -> usize {
        self.binary.cells().div_ceil(self.gray.bits())
    }

    fn parity_bits(&self) -> usize {
        self.binary.parity_bits()
    }

    fn encode(&self, address: Address, payload: Vec<u8>) -> Planes {
        self.levels(&self.binary.encode(address, payload))
    }

    /// A cell with any bit unresolved keeps the set that it was read as.
    fn decode_sets(&self, sensed: &Sensed, exhaustive: bool) -> Decoded {
        let decoded = self.binary.decode_sets(&self.sensed_bits(sensed), exhaustive);
        if decoded.status == Status::Contradiction {
            return Decoded { word: sensed.clone(), ..decoded };
        }
        let (s, mut word) = (self.gray.bits(), Sensed::exactly(self.levels(&decoded.word.values)));
        for (group, unknown) in self.codes(&decoded.word.hidden).words.chunks(s).enumerate() {
            let open = unknown.iter().fold(0, |any, bits| any | bits);
            for x in group * s..(group + 1) * s {
                word.values.words[x] = word.values.words[x] & !open | sensed.values.words[x] & open;
                word.hidden.words[x] = sensed.hidden.words[x] & open;
            }
        }
        Decoded { word, ..decoded }
    }

    fn decode_soft(&self, observed: &Observed) -> Decoded {
        let by_kind: Vec<[i8; 4]> = observed.costs.iter().map(|costs| self.ratios(costs)).collect();
        let of_bit = |b: usize| look_up(&observed.kinds, &std::array::from_fn(|x| by_kind[x][b]));
        let planes: Vec<Vec<i8>> = (0..self.gray.bits()).map(of_bit).collect();
        let (cells, mut ratios) = (self.cells(), Vec::with_capacity(self.binary.cells() + LANES));
        for group in (0..cells).step_by(LANES).map(|first| first..cells.min(first + LANES)) {
            planes.iter().for_each(|plane| ratios.extend_from_slice(&plane[group.clone()]));
        }
        let decoded = self.binary.decode_ratios(&ratios[..self.binary.cells()]);
        Decoded { word: Sensed::exactly(self.levels(&decoded.word.values)), ..decoded }
    }

    fn extract(&self, address: Address, word: &Planes) -> (Vec<u8>, bool) {
        self.binary.extract(address, &self.bits(&self.gray.codes_of(word)))
    }

    fn check_count(&self) -> Option<usize> {
        self.binary.check_count()
    }

    fn failed_checks(&self, word: &Sensed) -> Option<usize> {
        self.binary.failed_checks(&self.sensed_bits(word))
    }
}
