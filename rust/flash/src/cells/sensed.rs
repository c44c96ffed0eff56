//! What a search makes of a word line: a set of levels for each cell.

use qmbc_coding::lanes::Planes;
use qmbc_coding::simd::accelerated;

/// How a word line's sets compare with some levels.
#[derive(Clone, Copy)]
pub struct Errors {
    /// The cells whose set is not exactly their level.
    pub inexact: u32,
    /// Those of them whose set misses it.
    pub wrong: u32,
    /// The bits that are unknown or wrong.
    pub bits: u32,
}

/// The QMBC's output for a page.
#[derive(Clone)]
pub struct Sensed {
    /// The known bits of each cell; hidden bits are zero.
    pub values: Planes,
    /// Plane b marks the cells whose bit b is unknown.
    pub hidden: Planes,
}

impl Sensed {
    /// Every cell known.
    pub fn exactly(values: Planes) -> Self {
        Self { hidden: Planes::zeros(values.s(), values.len()), values }
    }

    /// How many cells have each type from 1 to s.
    pub fn erased(&self) -> Vec<u32> {
        fn count<const S: usize>(hidden: &[u64]) -> Vec<u32> {
            let add = |counts: [u32; S], words: &[u64; S]| {
                std::array::from_fn(|b| counts[b] + words[b].count_ones())
            };
            accelerated(
                #[inline(always)]
                || hidden.as_chunks().0.iter().fold([0; S], add),
            )
            .to_vec()
        }
        let mut counts = by_width!(count, self.hidden)(&self.hidden.words);
        (1..counts.len()).for_each(|j| counts[j - 1] -= counts[j]);
        counts
    }

    pub fn types(&self) -> Vec<u8> {
        self.hidden.to_symbols().into_iter().map(|mask| mask.count_ones() as u8).collect()
    }

    pub fn errors(&self, word: &Planes) -> Errors {
        fn count<const S: usize>(sensed: &Sensed, word: &Planes) -> Errors {
            let [values, hidden, levels] =
                [&sensed.values, &sensed.hidden, word].map(|x| x.words.as_chunks::<S>().0);
            accelerated(
                #[inline(always)]
                || {
                    let mut counts = Errors { inexact: 0, wrong: 0, bits: 0 };
                    for ((values, hidden), levels) in values.iter().zip(hidden).zip(levels) {
                        let wrong =
                            (0..S).fold(0, |wrong, b| wrong | (values[b] ^ levels[b]) & !hidden[b]);
                        counts.inexact += (wrong | hidden[0]).count_ones();
                        counts.wrong += wrong.count_ones();
                        for b in 0..S {
                            counts.bits += (values[b] ^ levels[b] | hidden[b]).count_ones();
                        }
                    }
                    counts
                },
            )
        }
        by_width!(count, word)(self, word)
    }
}

/// The unknown bits in the counts that [`Sensed::erased`] gives.
pub fn erased_bits(erasures: &[u32]) -> usize {
    (1..).zip(erasures).map(|(bits, &cells)| bits * cells as usize).sum()
}
