//! Shortened binary BCH codes, with the parity that Linux's `lib/bch.c` gives by default.
//!
//! A word is its data and then its parity, read as one polynomial from the highest power down, with
//! the high bit of each byte first.

mod affine;
mod divider;
mod generator;
mod locator;
mod logs;
mod polynomial;
mod roots;
mod split;
mod syndromes;

use crate::{Result, counted, ensure};
use divider::Divider;
use logs::{Logs, MAX_M, MIN_M};
use roots::Roots;
use syndromes::Syndromes;

#[derive(Clone)]
pub struct Bch {
    strength: usize,
    parity_bits: usize,
    field: Logs,
    divider: Divider,
    syndromes: Syndromes,
    roots: Roots,
}

/// Linux's limit: m bits of parity for each error must fit in a word of 2^m - 1.
fn max_strength(m: usize) -> usize {
    ((1 << m) - 2) / m
}

fn check_strength(m: usize, strength: usize) -> Result<()> {
    let most = max_strength(m);
    ensure!(
        (1..=most).contains(&strength),
        "strength is {strength}; a BCH code over GF(2^{m}) corrects from 1 to {most}",
        most = counted(most, "bit")
    );
    Ok(())
}

/// The whole bytes that a word has beside its parity.
fn room(m: usize, parity_bits: usize) -> usize {
    ((1 << m) - 1 - parity_bits) / 8
}

impl Bch {
    /// The code over GF(2^m) that corrects `strength` bits.
    pub fn new(m: usize, strength: usize) -> Result<Self> {
        ensure!(
            (MIN_M..=MAX_M).contains(&m),
            "m is {m}; a BCH code needs one from {MIN_M} to {MAX_M}"
        );
        check_strength(m, strength)?;
        let field = Logs::new(m);
        let generator = generator::coefficients(&field, strength);
        Ok(Self {
            strength,
            parity_bits: generator.len() - 1,
            divider: Divider::new(&generator),
            syndromes: Syndromes::new(&field, strength),
            roots: Roots::new(&field),
            field,
        })
    }

    /// The code over the smallest field whose words hold `data_bytes` and the parity.
    pub fn for_length(data_bytes: usize, strength: usize) -> Result<Self> {
        check_strength(MAX_M, strength)?;
        let holds = |m| room(m, generator::degree(m, strength));
        let fits = |&m: &usize| strength <= max_strength(m) && data_bytes <= holds(m);
        let smallest = (MIN_M..=MAX_M).find(fits);
        ensure!(
            smallest.is_some(),
            "the data is {data_bytes}; a BCH code of strength {strength} holds at most {}",
            holds(MAX_M),
            data_bytes = counted(data_bytes, "byte")
        );
        Self::new(smallest.unwrap_or(MAX_M), strength)
    }

    /// The most wrong bits that are always located.
    pub fn strength(&self) -> usize {
        self.strength
    }

    /// The degree of the generator: m times the strength, or less.
    pub fn parity_bits(&self) -> usize {
        self.parity_bits
    }

    /// As in Linux, there is room for m bits for each error even where fewer are used.
    pub fn parity_bytes(&self) -> usize {
        (self.field.m() * self.strength).div_ceil(8)
    }

    pub fn max_data_bytes(&self) -> usize {
        room(self.field.m(), self.parity_bits)
    }

    /// Overwrites the first [`Self::parity_bytes`] of `parity`. Padding bits are zero.
    ///
    /// # Panics
    /// If `data` is too long for the code or `parity` too short.
    pub fn encode(&self, data: &[u8], parity: &mut [u8]) {
        self.check_lengths(data, parity);
        let (used, padding) = parity[..self.parity_bytes()].split_at_mut(self.used_bytes());
        self.divider
            .with_remainder(data, |remainder| used.copy_from_slice(&remainder[..used.len()]));
        padding.fill(0);
    }

    /// The wrong bits in rising order: i is bit `i % 8` of byte `i / 8` of `data` followed by
    /// `parity`. Padding bits of the parity are ignored. `None` if no codeword is within the strength.
    ///
    /// # Panics
    /// If `data` is too long for the code or `parity` too short.
    pub fn locate(&self, data: &[u8], parity: &[u8]) -> Option<Vec<u32>> {
        self.check_lengths(data, parity);
        self.divider.with_remainder(data, |remainder| {
            let remainder = &mut remainder[..self.used_bytes()];
            for (byte, read) in remainder.iter_mut().zip(parity) {
                *byte ^= read;
            }
            remainder[remainder.len() - 1] &= 0xFF << self.padding_bits();
            if remainder.iter().fold(0, |any, byte| any | byte) == 0 {
                return Some(Vec::new());
            }
            self.wrong_bits(remainder, 8 * data.len() + self.parity_bits)
        })
    }

    fn wrong_bits(&self, remainder: &[u8], word_bits: usize) -> Option<Vec<u32>> {
        let field = &self.field;
        let locator = locator::shortest(field, &self.syndromes.of(field, remainder))?;
        // Since S(2j) = S(j)^2, a locator that has all its roots gives each error the value 1. So
        // flipping these bits clears every syndrome, and no second division is needed.
        let roots = self.roots.all(field, locator)?;
        let mut bits = Vec::with_capacity(roots.len());
        for root in roots {
            // The padding has multiplied the remainder, and so each root, by a power of alpha.
            let power = field.wrap(field.log(root) + field.order() - self.padding_bits());
            let from_start = (word_bits as u32 - 1).checked_sub(power)?;
            bits.push(from_start ^ 7);
        }
        bits.sort_unstable();
        Some(bits)
    }

    fn used_bytes(&self) -> usize {
        self.parity_bits.div_ceil(8)
    }

    /// In the last byte that is used.
    fn padding_bits(&self) -> u32 {
        (8 * self.used_bytes() - self.parity_bits) as u32
    }

    fn check_lengths(&self, data: &[u8], parity: &[u8]) {
        let (most, needed) = (self.max_data_bytes(), self.parity_bytes());
        assert!(data.len() <= most, "the data is {} bytes; at most {most} fit", data.len());
        assert!(parity.len() >= needed, "the parity is {} bytes, not {needed}", parity.len());
    }
}
