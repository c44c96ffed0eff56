//! One register of bytes, at the processor's own width. No lane affects another.

use super::register::first;
use std::array::from_fn;

/// [`Bytes::WIDTH`] bytes, signed or not as each method says. A slice is used from its start.
pub trait Bytes: Copy {
    const WIDTH: usize;

    fn load(values: &[i8]) -> Self;
    fn store(self, values: &mut [i8]);
    fn splat(value: u8) -> Self;
    /// `value` in lane i if bit i of `lanes` is set, and zero if not.
    fn spread(lanes: u64, value: u8) -> Self;
    fn store_u8(self, values: &mut [u8]);
    fn xor(self, other: Self) -> Self;
    /// Saturates.
    fn add_i8(self, other: Self) -> Self;
    /// Saturates.
    fn sub_i8(self, other: Self) -> Self;
    /// Saturates.
    fn add_u8(self, other: Self) -> Self;
    fn min_i8(self, other: Self) -> Self;
    fn max_i8(self, other: Self) -> Self;
    fn min_u8(self, other: Self) -> Self;
    fn max_u8(self, other: Self) -> Self;
    /// Unsigned, and rounded up.
    fn mean_u8(self, other: Self) -> Self;
    /// From signed to unsigned.
    fn abs(self) -> Self;
    /// Replaces each unsigned value by its entry of `table`, or by zero if it has none.
    fn look_up(self, table: &[u8; 16]) -> Self;
    /// `same` where it equals `other`, and `differing` elsewhere.
    fn choose(self, other: Self, same: Self, differing: Self) -> Self;
    /// Negated where `sign` is negative.
    fn signed_as(self, sign: Self) -> Self;
    /// Bit i is set if value i is negative.
    fn signs(self) -> u64;
}

/// [`Bytes`] in plain Rust, at the 128 bits that every processor has.
#[derive(Clone, Copy)]
pub struct PlainBytes([u8; 16]);

macro_rules! lanewise {
    ($($name:ident: $kind:ty, $op:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            Self(from_fn(|i| $op(self.0[i] as $kind, other.0[i] as $kind) as u8))
        }
    )*};
}

impl Bytes for PlainBytes {
    const WIDTH: usize = 16;

    lanewise! {
        xor: u8, std::ops::BitXor::bitxor;
        add_i8: i8, i8::saturating_add;
        sub_i8: i8, i8::saturating_sub;
        add_u8: u8, u8::saturating_add;
        min_i8: i8, Ord::min;
        max_i8: i8, Ord::max;
        min_u8: u8, Ord::min;
        max_u8: u8, Ord::max;
        mean_u8: u16, |a: u16, b: u16| (a + b).div_ceil(2);
        signed_as: i8, |x: i8, sign: i8| if sign < 0 { x.wrapping_neg() } else { x };
    }

    #[inline(always)]
    fn load(values: &[i8]) -> Self {
        Self(first(values).map(|x| x as u8))
    }

    #[inline(always)]
    fn store(self, values: &mut [i8]) {
        values[..16].copy_from_slice(&self.0.map(|x| x as i8));
    }

    #[inline(always)]
    fn splat(value: u8) -> Self {
        Self([value; 16])
    }

    #[inline(always)]
    fn spread(lanes: u64, value: u8) -> Self {
        /// Entry x has bit i of x in byte i.
        static SPREAD: [u64; 256] = {
            let (mut table, mut x) = ([0; 256], 1);
            while x < 256 {
                table[x] = table[x >> 1] << 8 | x as u64 & 1;
                x += 1;
            }
            table
        };
        let [low, high] = [lanes as u8, (lanes >> 8) as u8]
            .map(|eight| u128::from(SPREAD[usize::from(eight)] * u64::from(value)));
        Self((high << 64 | low).to_le_bytes())
    }

    #[inline(always)]
    fn store_u8(self, values: &mut [u8]) {
        values[..16].copy_from_slice(&self.0);
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(from_fn(|i| (self.0[i] as i8).unsigned_abs()))
    }

    #[inline(always)]
    fn look_up(self, table: &[u8; 16]) -> Self {
        Self(from_fn(|i| table[self.0[i] as usize % 16] * u8::from(self.0[i] < 16)))
    }

    #[inline(always)]
    fn choose(self, other: Self, same: Self, differing: Self) -> Self {
        Self(from_fn(|i| if self.0[i] == other.0[i] { same.0[i] } else { differing.0[i] }))
    }

    #[inline(always)]
    fn signs(self) -> u64 {
        self.0.iter().rfold(0, |mask, &value| mask << 1 | u64::from(value >> 7))
    }
}
