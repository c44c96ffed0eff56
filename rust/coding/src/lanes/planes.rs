//! Symbols stored by bit plane.

use super::LANES;
use crate::simd::{Bytes, Task, Word, accelerated, dispatch};
use std::borrow::Borrow;

/// `len` symbols of `s` bits. Word `g * s + b` holds bit b of symbols `64 g` to `64 g + 63`;
/// bits past the end are zero.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Planes {
    pub words: Vec<u64>,
    s: usize,
    len: usize,
}

const LOW_BITS: u64 = 0x0101_0101_0101_0101;

impl Planes {
    pub fn zeros(s: usize, len: usize) -> Self {
        Self { words: vec![0; len.div_ceil(LANES) * s], s, len }
    }

    pub fn from_symbols(s: usize, symbols: &[u8]) -> Self {
        let mut planes = Self::zeros(s, symbols.len());
        for (words, group) in planes.words.chunks_exact_mut(s).zip(symbols.chunks(LANES)) {
            let mut padded = [0; LANES];
            padded[..group.len()].copy_from_slice(group);
            for (b, word) in words.iter_mut().enumerate() {
                // The product gathers the low bit of each of eight bytes into the top byte.
                let gather = |eight| {
                    (u64::from_le_bytes(eight) >> b & LOW_BITS).wrapping_mul(0x0102_0408_1020_4080)
                };
                let eights = padded.as_chunks::<8>().0;
                *word =
                    u64::from_le_bytes(std::array::from_fn(|i| (gather(eights[i]) >> 56) as u8));
            }
        }
        planes
    }

    pub fn to_symbols(&self) -> Vec<u8> {
        struct Spread<'a>(&'a Planes);
        impl Task for Spread<'_> {
            type Output = Vec<u8>;

            #[inline(always)]
            fn run<W: Word>(self) -> Vec<u8> {
                let Planes { words, s, len } = self.0;
                let mut symbols = vec![0; len.next_multiple_of(LANES)];
                for (group, words) in symbols.chunks_exact_mut(LANES).zip(words.chunks_exact(*s)) {
                    for lane in (0..LANES).step_by(W::Bytes::WIDTH) {
                        let mut part = W::Bytes::splat(0);
                        for (b, word) in words.iter().enumerate() {
                            part = part.xor(W::Bytes::spread(word >> lane, 1 << b));
                        }
                        part.store_u8(&mut group[lane..]);
                    }
                }
                symbols.truncate(*len);
                symbols
            }
        }
        dispatch(Spread(self))
    }

    /// Symbols from a stream of bits, low bit first: each group takes its planes one after another.
    /// Bits that `bytes` lacks are zero.
    pub fn from_bytes(s: usize, len: usize, bytes: &[u8]) -> Self {
        let mut planes = Self::zeros(s, len);
        let (whole, lanes) = (len / LANES * s, len % LANES);
        let (eights, _) = bytes.as_chunks::<8>();
        planes.words[..whole]
            .iter_mut()
            .zip(eights)
            .for_each(|(word, eight)| *word = u64::from_le_bytes(*eight));
        for i in whole.min(eights.len())..planes.words.len() {
            let start = if i < whole { LANES * i } else { LANES * whole + (i - whole) * lanes };
            let window = std::array::from_fn(|k| bytes.get(start / 8 + k).copied().unwrap_or(0));
            planes.words[i] = (u128::from_le_bytes(window) >> (start % 8)) as u64;
        }
        planes.trim();
        planes
    }

    /// The inverse of [`Planes::from_bytes`], padded with zeros to whole bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (whole, last) = self.words.split_at(self.len / LANES * self.s);
        let mut bytes = vec![0; 8 * self.words.len() + 16];
        bytes
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(whole)
            .for_each(|(eight, word)| *eight = word.to_le_bytes());
        for (b, &word) in last.iter().enumerate() {
            let start = LANES * whole.len() + b * (self.len % LANES);
            let window = (u128::from(word) << (start % 8)).to_le_bytes();
            bytes[start / 8..].iter_mut().zip(window).for_each(|(byte, bits)| *byte |= bits);
        }
        bytes.truncate((self.len * self.s).div_ceil(8));
        bytes
    }

    /// Symbols whose bit b is from `bits[b]`. There is at least one, and all have one length.
    pub fn stacked(bits: &[impl Borrow<Self>]) -> Self {
        let mut planes = Self::zeros(bits.len(), bits[0].borrow().len);
        for (b, plane) in bits.iter().enumerate() {
            let groups = planes.words.chunks_exact_mut(bits.len());
            groups.zip(&plane.borrow().words).for_each(|(words, &word)| words[b] = word);
        }
        planes
    }

    /// Each symbol's entry of `table`, as a symbol of `s` bits. Neither has more than four.
    pub fn mapped(&self, s: usize, table: &[u8; 16]) -> Self {
        #[inline(always)]
        fn pick<const S: usize>(masks: &[u64; 16], bits: &[u64; S]) -> u64 {
            let mut choices = *masks;
            for b in 0..S {
                for x in 0..1 << (S - 1 - b) {
                    choices[x] = choices[2 * x] & !bits[b] | choices[2 * x + 1] & bits[b];
                }
            }
            choices[0]
        }
        fn plane<const S: usize>(words: &[u64], masks: &[u64; 16]) -> Vec<u64> {
            let mut plane = vec![0; words.len() / S];
            accelerated(
                #[inline(always)]
                || {
                    for (word, bits) in plane.iter_mut().zip(words.as_chunks::<S>().0) {
                        *word = pick(masks, bits);
                    }
                },
            );
            plane
        }
        let run = [plane::<1>, plane::<2>, plane::<3>, plane::<4>][self.s - 1];
        let bit = |b: usize| {
            let masks = table.map(|entry| u64::from(entry >> b & 1).wrapping_neg());
            Self { words: run(&self.words, &masks), s: 1, len: self.len }
        };
        let mut planes = Self::stacked(&(0..s).map(bit).collect::<Vec<_>>());
        planes.trim();
        planes
    }

    pub fn s(&self) -> usize {
        self.s
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The lanes of group `group` that hold symbols.
    #[inline]
    pub fn live(&self, group: usize) -> u64 {
        u64::MAX >> (LANES * (group + 1)).saturating_sub(self.len)
    }

    /// Zeroes the bits past the end, after whole words were written.
    pub fn trim(&mut self) {
        if let Some(last) = self.len.div_ceil(LANES).checked_sub(1) {
            let live = self.live(last);
            self.words[last * self.s..].iter_mut().for_each(|word| *word &= live);
        }
    }

    #[inline]
    pub fn get(&self, i: usize) -> u8 {
        let words = &self.words[i / LANES * self.s..][..self.s];
        words.iter().rfold(0, |symbol, word| symbol << 1 | (word >> (i % LANES) & 1) as u8)
    }

    #[inline]
    pub fn set(&mut self, i: usize, symbol: u8) {
        for (b, word) in self.words[i / LANES * self.s..][..self.s].iter_mut().enumerate() {
            *word = *word & !(1 << (i % LANES)) | u64::from(symbol >> b & 1) << (i % LANES);
        }
    }
}
