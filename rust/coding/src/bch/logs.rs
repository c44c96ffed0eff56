//! GF(2^m) by tables of logarithms, for fields too large for [`crate::Field`]'s table of products.

pub const MIN_M: usize = 5;
pub const MAX_M: usize = 16;

/// Primitive polynomials, from `MIN_M` up. All but the last are Linux's, which stops at m = 15.
const POLYNOMIALS: [u32; MAX_M - MIN_M + 1] =
    [0x25, 0x43, 0x83, 0x11D, 0x211, 0x409, 0x805, 0x1053, 0x201B, 0x402B, 0x8003, 0x1100B];

/// A power of alpha below the order, or twice the order, which stands for zero.
pub type Log = u32;

#[derive(Clone)]
pub struct Logs {
    m: usize,
    order: u32,
    logs: Vec<u16>,
    /// Two periods and then zeros, so that a sum of two logarithms needs no reduction and no test.
    powers: Vec<u16>,
}

impl Logs {
    pub fn new(m: usize) -> Self {
        let order = (1 << m) - 1;
        let (mut logs, mut powers) = (vec![0; order + 1], vec![0; 4 * order + 1]);
        let mut power = 1u32;
        for log in 0..order {
            powers[log] = power as u16;
            logs[power as usize] = log as u16;
            power = (power << 1) ^ ((power >> (m - 1)) * POLYNOMIALS[m - MIN_M]);
        }
        powers.copy_within(..order, order);
        Self { m, order: order as u32, logs, powers }
    }

    pub fn m(&self) -> usize {
        self.m
    }

    /// The order of alpha, 2^m - 1.
    pub fn order(&self) -> u32 {
        self.order
    }

    #[inline(always)]
    pub fn log(&self, a: u16) -> Log {
        let log = self.logs[a as usize].into();
        if a == 0 { 2 * self.order } else { log }
    }

    /// Takes a logarithm, or the sum of two.
    #[inline(always)]
    pub fn exp(&self, log: Log) -> u16 {
        self.powers[log as usize]
    }

    /// Reduces an exponent that is below twice the order.
    #[inline(always)]
    pub fn wrap(&self, exponent: u32) -> Log {
        exponent.min(exponent.wrapping_sub(self.order))
    }

    #[inline(always)]
    pub fn mul(&self, a: u16, b: u16) -> u16 {
        self.exp(self.log(a) + self.log(b))
    }

    /// `b` is not zero.
    #[inline(always)]
    pub fn div(&self, a: u16, b: u16) -> u16 {
        self.exp(self.log(a) + self.order - self.log(b))
    }

    #[inline(always)]
    pub fn square(&self, a: u16) -> u16 {
        self.exp(2 * self.log(a))
    }

    pub fn sqrt(&self, a: u16) -> u16 {
        // The order is odd, so adding it makes an odd logarithm even.
        let log = self.log(a);
        if a == 0 { 0 } else { self.exp((log + (log & 1) * self.order) / 2) }
    }

    /// Adds alpha^`factor` times each of `terms` to `sums`. Decoding spends most of its time here.
    #[inline(always)]
    pub fn add_scaled(&self, sums: &mut [u16], factor: Log, terms: &[Log]) {
        let scaled = &self.powers[factor as usize..];
        for (sum, &term) in sums.iter_mut().zip(terms) {
            *sum ^= scaled[term as usize];
        }
    }
}
