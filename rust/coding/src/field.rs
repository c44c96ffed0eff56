//! GF(2^s) in the polynomial basis, for s from 1 to 8.

use crate::{Result, ensure};

/// The polynomials of MATLAB and of most public code files, for s = 1..=8.
const DEFAULT_POLYNOMIALS: [u32; 8] = [3, 7, 11, 19, 37, 67, 137, 285];

#[derive(Clone)]
pub struct Field {
    s: usize,
    poly: u32,
    /// Rows are 256 wide whatever q is, so that a `u8` indexes them without a bounds check.
    products: Vec<[u8; 256]>,
    inverses: [u8; 256],
}

impl Field {
    /// The field of `q` elements modulo `poly`, which may be any irreducible polynomial of degree s.
    pub fn new(q: usize, poly: Option<u32>) -> Result<Self> {
        ensure!(
            q.is_power_of_two() && (2..=256).contains(&q),
            "q is {q}; it must be a power of two from 2 to 256"
        );
        let s = q.ilog2() as usize;
        let default = DEFAULT_POLYNOMIALS[s - 1];
        let poly = poly.unwrap_or(default);
        ensure!(
            poly >> s == 1,
            "polynomial {poly} does not have degree {s}; GF({q}) needs an irreducible one from \
             {q} to {}, such as {default}",
            2 * q - 1
        );
        let mut products = vec![[0; 256]; q];
        let mut inverses = [0; 256];
        for a in 1..q {
            let row = &mut products[a];
            row[1] = a as u8;
            for b in 2..q {
                let doubled = u32::from(row[b / 2]) << 1;
                let reduced = doubled ^ ((doubled >> s) * poly);
                row[b] = reduced as u8 ^ (a * (b & 1)) as u8;
            }
            inverses[a] = row.iter().position(|&p| p == 1).unwrap_or(0) as u8;
            ensure!(
                inverses[a] != 0,
                "polynomial {poly} is reducible, so it defines no field; GF({q}) needs an \
                 irreducible one, such as {default}"
            );
        }
        Ok(Self { s, poly, products, inverses })
    }

    /// Bits in a symbol.
    pub fn s(&self) -> usize {
        self.s
    }

    pub fn q(&self) -> usize {
        1 << self.s
    }

    pub fn poly(&self) -> u32 {
        self.poly
    }

    #[inline(always)]
    pub fn mul(&self, a: u8, b: u8) -> u8 {
        self.products[a as usize][b as usize]
    }

    /// The table of `a * x`, indexed by x.
    #[inline(always)]
    pub fn times(&self, a: u8) -> &[u8; 256] {
        &self.products[a as usize]
    }

    /// The inverse of `a`; zero for zero.
    #[inline(always)]
    pub fn inv(&self, a: u8) -> u8 {
        self.inverses[a as usize]
    }

    /// alpha^exponent, where alpha is the root of the polynomial.
    pub fn alpha_pow(&self, exponent: usize) -> u8 {
        let alpha = if self.s == 1 { 1 } else { 2 };
        (0..exponent % (self.q() - 1)).fold(1, |power, _| self.mul(power, alpha))
    }

    /// For each label and u, the functional `x -> dot(u, label * x)` as a bit mask. Its j low bits
    /// are the functional on what an erasure of type j hides. q is at most 16.
    pub fn pull_backs(&self) -> [[u8; 16]; 16] {
        let mut table = [[0u8; 16]; 16];
        for label in 1..self.q() {
            for i in 0..self.s() {
                let image = self.mul(label as u8, 1 << i).into();
                for u in 1..self.q() {
                    table[label][u] |= u8::from(dot(u, image)) << i;
                }
            }
        }
        table
    }
}

/// The GF(2) inner product of two bit vectors.
#[inline(always)]
pub const fn dot(u: usize, x: usize) -> bool {
    (u & x).count_ones() & 1 == 1
}
