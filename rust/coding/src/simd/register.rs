//! One register of numbers, at the processor's own width.
//!
//! Arithmetic that keeps many values at hand would spill if each took a whole [`super::Word`]. No
//! lane here affects another, so the width changes no result.

use std::array::from_fn;

/// [`Register::WIDTH`] `i16`, or half as many `f32`. A slice is used from its start.
pub trait Register: Copy {
    const WIDTH: usize;

    fn load(values: &[i16]) -> Self;
    fn store(self, values: &mut [i16]);
    fn splat(value: i16) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    /// Saturates.
    fn add(self, other: Self) -> Self;
    /// Saturates.
    fn sub(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn left(self, bits: u32) -> Self;
    /// Shifts in zeros; by 16, nothing else is left.
    fn right(self, bits: u32) -> Self;
    /// Bit i is set if value i is negative.
    fn signs(self) -> u64;
    /// Replaces each value, which is from 0 to 16, by its entry of `table`; 16 gives zero.
    fn look_up(self, table: &[u8; 16]) -> Self;

    /// The floats whose top halves are the even values, and those whose top halves are the odd.
    fn to_floats(self) -> [Self; 2];
    /// Replaces the even values by the top halves of `floats`.
    fn with_even(self, floats: Self) -> Self;
    fn with_odd(self, floats: Self) -> Self;

    fn load_f32(values: &[f32]) -> Self;
    fn store_f32(self, values: &mut [f32]);
    fn splat_f32(value: f32) -> Self;
    /// The entries of `table` at `indices`, which are below 16.
    fn pick_f32(table: &[f32; 16], indices: &[u8]) -> Self;
    fn add_f32(self, other: Self) -> Self;
    fn sub_f32(self, other: Self) -> Self;
    fn mul_f32(self, other: Self) -> Self;
    fn div_f32(self, other: Self) -> Self;
    /// Bit i is set if value i is greater than `other`'s.
    fn greater_f32(self, other: Self) -> u64;
}

/// A [`Register`] in plain Rust, at the 128 bits that every processor has.
#[derive(Clone, Copy)]
pub struct Plain([i16; 8]);

impl Plain {
    #[inline(always)]
    fn floats(self) -> [f32; 4] {
        let half = |i: usize| u32::from(self.0[i] as u16);
        from_fn(|i| f32::from_bits(half(2 * i) | half(2 * i + 1) << 16))
    }

    #[inline(always)]
    fn of(floats: [f32; 4]) -> Self {
        Self(from_fn(|i| (floats[i / 2].to_bits() >> (16 * (i % 2))) as i16))
    }
}

macro_rules! lanewise {
    (int($($int:ident $int_op:expr),*), float($($float:ident $float_op:tt),*)) => {
        $(
            #[inline(always)]
            fn $int(self, other: Self) -> Self {
                Self(from_fn(|i| $int_op(self.0[i], other.0[i])))
            }
        )*
        $(
            #[inline(always)]
            fn $float(self, other: Self) -> Self {
                let (a, b) = (self.floats(), other.floats());
                Self::of(from_fn(|i| a[i] $float_op b[i]))
            }
        )*
    };
}

impl Register for Plain {
    const WIDTH: usize = 8;

    lanewise! {
        int(and std::ops::BitAnd::bitand, or std::ops::BitOr::bitor, add i16::saturating_add,
            sub i16::saturating_sub, min Ord::min, max Ord::max),
        float(add_f32 +, sub_f32 -, mul_f32 *, div_f32 /)
    }

    #[inline(always)]
    fn load(values: &[i16]) -> Self {
        Self(*first(values))
    }

    #[inline(always)]
    fn store(self, values: &mut [i16]) {
        values[..8].copy_from_slice(&self.0);
    }

    #[inline(always)]
    fn splat(value: i16) -> Self {
        Self([value; 8])
    }

    #[inline(always)]
    fn left(self, bits: u32) -> Self {
        Self(from_fn(|i| self.0[i].unbounded_shl(bits)))
    }

    #[inline(always)]
    fn right(self, bits: u32) -> Self {
        Self(from_fn(|i| (self.0[i] as u16).unbounded_shr(bits) as i16))
    }

    #[inline(always)]
    fn signs(self) -> u64 {
        self.0.iter().rfold(0, |mask, &value| mask << 1 | u64::from(value < 0))
    }

    #[inline(always)]
    fn look_up(self, table: &[u8; 16]) -> Self {
        Self(from_fn(|i| table.get(self.0[i] as usize).map_or(0, |&entry| entry.into())))
    }

    #[inline(always)]
    fn to_floats(self) -> [Self; 2] {
        let floats =
            |odd: usize| Self(from_fn(|i| if i % 2 == 0 { 0 } else { self.0[i - 1 + odd] }));
        [floats(0), floats(1)]
    }

    #[inline(always)]
    fn with_even(self, floats: Self) -> Self {
        Self(from_fn(|i| if i % 2 == 0 { floats.0[i + 1] } else { self.0[i] }))
    }

    #[inline(always)]
    fn with_odd(self, floats: Self) -> Self {
        Self(from_fn(|i| if i % 2 == 0 { self.0[i] } else { floats.0[i] }))
    }

    #[inline(always)]
    fn load_f32(values: &[f32]) -> Self {
        Self::of(*first(values))
    }

    #[inline(always)]
    fn store_f32(self, values: &mut [f32]) {
        values[..4].copy_from_slice(&self.floats());
    }

    #[inline(always)]
    fn splat_f32(value: f32) -> Self {
        Self::of([value; 4])
    }

    #[inline(always)]
    fn pick_f32(table: &[f32; 16], indices: &[u8]) -> Self {
        Self::of(from_fn(|i| table[indices[i] as usize % 16]))
    }

    #[inline(always)]
    fn greater_f32(self, other: Self) -> u64 {
        let (a, b) = (self.floats(), other.floats());
        (0..4).fold(0, |mask, i| mask | u64::from(a[i] > b[i]) << i)
    }
}

#[inline(always)]
pub(super) fn first<T, const N: usize>(values: &[T]) -> &[T; N] {
    values.first_chunk().expect("a register's worth")
}
