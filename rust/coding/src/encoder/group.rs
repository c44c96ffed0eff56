//! Arithmetic on 64 symbols of any field, held as the s words of one group of [`Planes`].
//!
//! [`Planes`]: crate::lanes::Planes

use crate::Field;

/// Words past the first s are zero.
pub type Group = [u64; 8];

/// Word i of entry x is all ones if bit i of x is set.
static MASKS: [Group; 256] = {
    let (mut table, mut bit) = ([[0; 8]; 256], 0);
    while bit < 256 * 8 {
        table[bit / 8][bit % 8] = ((bit / 8) as u64 >> (bit % 8) & 1).wrapping_neg();
        bit += 1;
    }
    table
};

#[inline]
pub fn add(sum: &mut [u64], term: &[u64]) {
    sum.iter_mut().zip(term).for_each(|(a, b)| *a ^= b);
}

/// `factor` times the symbols in `planes`.
#[inline(always)]
pub fn scaled(field: &Field, factor: u8, planes: &[u64]) -> Group {
    let (times, mut product) = (field.times(factor), [0; 8]);
    for (bit, &plane) in planes.iter().enumerate().take(8) {
        let masks = &MASKS[times[1 << bit] as usize];
        (0..8).for_each(|i| product[i] ^= plane & masks[i]);
    }
    product
}

#[inline]
pub fn symbol(planes: &[u64], lane: usize) -> u8 {
    planes.iter().rfold(0, |symbol, plane| symbol << 1 | (plane >> lane & 1) as u8)
}
