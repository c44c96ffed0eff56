//! The arithmetic of a check, in bytes.
//!
//! Sum-product adds the *doubts* phi(x) = -ln tanh(x / 2) of the other bits' magnitudes. Here only
//! the least sure bit is sent that; the rest are sent the sum with their own doubt left in, which
//! differs little. That is the approximation of Jones, Valles, Smith and Villasenor, "Approximate-
//! min* constraint node updating for LDPC code decoding" (2003).

use super::RATIO_PER_NAT;
use crate::simd::Bytes;
use std::array::from_fn;
use std::sync::LazyLock;

/// The surest message.
pub const MOST: u8 = 48;
/// Many small doubts that each round to nothing would make a check too sure. So they lean up, and
/// their sum is taken at a discount. Both figures were tuned on frames at the code's limit.
const ROUNDING: f64 = 0.2;
const DISCOUNT: f64 = 0.97;
/// Doubts from 16 up are looked up by their five leading bits.
const OCTAVES: usize = 4;

/// Between magnitudes and doubts, of which `scale` make one.
#[derive(Clone, Copy)]
pub struct Tables {
    /// Of half of a magnitude: below 16, and the next 16.
    doubts: [[u8; 16]; 2],
    /// Of the doubts below 16, and of each octave above.
    magnitudes: [[u8; 16]; 1 + OCTAVES],
}

/// The bits but the least sure have little doubt, and so get the finer scale. A still finer one
/// overflows on the many unsure bits of a soft read, and loses a third more frames at the limit.
pub static FINE_AND_COARSE: LazyLock<[Tables; 2]> =
    LazyLock::new(|| [112.0, 56.0].map(Tables::new));

fn phi(x: f64) -> f64 {
    -libm::log(libm::tanh(x / 2.0))
}

/// The middle of the numbers that give `index` when divided by `step` and rounded up.
fn middle(step: usize, index: usize) -> f64 {
    ((step * index) as f64 - (step - 1) as f64 / 2.0).max(0.0)
}

impl Tables {
    fn new(scale: f64) -> Self {
        let doubt =
            |half: usize| (scale * phi(middle(2, half) / RATIO_PER_NAT) + ROUNDING).round() as u8;
        let magnitude =
            |doubt: f64| MOST.min((RATIO_PER_NAT * phi(DISCOUNT * doubt / scale)).round() as u8);
        let entry = |table: usize, index: usize| match table.checked_sub(1) {
            None => magnitude(index as f64),
            Some(octave) => magnitude(middle(1 << octave, 16 + index)),
        };
        Self {
            doubts: [from_fn(doubt), from_fn(|half| doubt(16 + half))],
            magnitudes: from_fn(|table| from_fn(|index| entry(table, index))),
        }
    }

    #[inline(always)]
    fn doubt<B: Bytes>(&self, magnitude: B) -> B {
        let index = half(magnitude);
        index.look_up(&self.doubts[0]).xor(index.xor(B::splat(16)).look_up(&self.doubts[1]))
    }

    /// Zero for a doubt that has filled its byte.
    #[inline(always)]
    fn magnitude<B: Bytes>(&self, mut doubt: B) -> B {
        let mut found = doubt.look_up(&self.magnitudes[0]);
        for octave in 1..=OCTAVES {
            found = found.max_u8(doubt.xor(B::splat(16)).look_up(&self.magnitudes[octave]));
            doubt = half(doubt);
        }
        found
    }
}

#[inline(always)]
fn half<B: Bytes>(value: B) -> B {
    value.mean_u8(B::splat(0))
}

/// What as many checks as a register has lanes have heard so far.
#[derive(Clone, Copy)]
pub struct Heard<B> {
    parity: B,
    least: B,
    /// Of all but the least.
    doubt: B,
}

/// What they have to say.
#[derive(Clone, Copy)]
pub struct Answer<B> {
    parity: B,
    least: B,
    to_least: B,
    to_others: B,
}

impl<B: Bytes> Heard<B> {
    #[inline(always)]
    pub fn new() -> Self {
        Self { parity: B::splat(0), least: B::splat(u8::MAX), doubt: B::splat(0) }
    }

    #[inline(always)]
    pub fn hear(&mut self, ratio: B, fine: &Tables) {
        let magnitude = ratio.abs();
        self.doubt = self.doubt.add_u8(fine.doubt(magnitude.max_u8(self.least)));
        (self.parity, self.least) = (self.parity.xor(ratio), self.least.min_u8(magnitude));
    }

    #[inline(always)]
    pub fn failing(&self) -> usize {
        self.parity.signs().count_ones() as usize
    }

    #[inline(always)]
    pub fn answer(self, [fine, coarse]: &[Tables; 2]) -> Answer<B> {
        let Self { parity, least, doubt } = self;
        let to_least = fine.magnitude(doubt);
        let all = coarse.magnitude(half(doubt).add_u8(coarse.doubt(least)));
        Answer { parity, least, to_least, to_others: all.min_u8(least).min_u8(to_least) }
    }
}

impl<B: Bytes> Answer<B> {
    /// The message to the bit from which the checks heard `ratio`.
    #[inline(always)]
    pub fn to(&self, ratio: B) -> B {
        let magnitude = ratio.abs().choose(self.least, self.to_least, self.to_others);
        magnitude.signed_as(self.parity.xor(ratio))
    }
}
