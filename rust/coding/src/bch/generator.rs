//! The generator: the least binary polynomial whose roots include alpha^1 to alpha^(2t).

use super::logs::Logs;
use std::iter::successors;

/// The exponents of alpha^`first` and its conjugates.
fn coset(m: usize, first: u32) -> impl Iterator<Item = u32> {
    let order = (1 << m) - 1;
    successors(Some(first), move |&last| Some(2 * last % order).filter(|&next| next != first))
}

/// The least exponent of each coset of roots.
fn leaders(m: usize, strength: usize) -> impl Iterator<Item = u32> {
    (1..2 * strength as u32).step_by(2).filter(move |&first| coset(m, first).all(|e| e >= first))
}

pub fn degree(m: usize, strength: usize) -> usize {
    leaders(m, strength).map(|first| coset(m, first).count()).sum()
}

/// From the highest power down.
pub fn coefficients(field: &Logs, strength: usize) -> Vec<bool> {
    let mut generator = vec![true];
    for first in leaders(field.m(), strength) {
        let minimal = minimal_polynomial(field, first);
        let mut product = vec![false; generator.len() + minimal.len() - 1];
        for shift in (0..minimal.len()).filter(|&i| minimal[i] == 1) {
            for (sum, term) in product[shift..].iter_mut().zip(&generator) {
                *sum ^= term;
            }
        }
        generator = product;
    }
    generator
}

/// Of alpha^`first`, from the highest power down. Each coefficient comes out as 0 or 1.
fn minimal_polynomial(field: &Logs, first: u32) -> Vec<u16> {
    let mut product = vec![1];
    for exponent in coset(field.m(), first) {
        product.push(0);
        for i in (1..product.len()).rev() {
            product[i] ^= field.mul(product[i - 1], field.exp(exponent));
        }
    }
    product
}
