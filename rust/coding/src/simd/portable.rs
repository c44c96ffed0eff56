//! [`Word`] in plain Rust, for any processor.

use super::{Plane, Word};
use std::array::from_fn;

impl Plane {
    #[inline(always)]
    pub fn to_i16(self) -> [i16; 32] {
        let bytes = self.0.map(u64::to_le_bytes);
        from_fn(|i| i16::from_le_bytes(bytes.as_flattened().as_chunks().0[i]))
    }

    #[inline(always)]
    pub fn from_i16(values: &[i16; 32]) -> Self {
        let bytes = values.map(i16::to_le_bytes);
        Self(from_fn(|i| u64::from_le_bytes(bytes.as_flattened().as_chunks().0[i])))
    }

    #[inline(always)]
    fn to_f32(self) -> [f32; 16] {
        let bytes = self.0.map(u64::to_le_bytes);
        from_fn(|i| f32::from_le_bytes(bytes.as_flattened().as_chunks().0[i]))
    }
}

macro_rules! lanewise {
    ($($name:ident: $parts:expr, $whole:expr, $op:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            let (mut a, b) = ($parts(self), $parts(other));
            for i in 0..a.len() {
                a[i] = $op(a[i], b[i]);
            }
            $whole(&a)
        }
    )*};
}

#[inline(always)]
fn to_u64(plane: Plane) -> [u64; 8] {
    plane.0
}

#[inline(always)]
fn from_u64(parts: &[u64; 8]) -> Plane {
    Plane(*parts)
}

impl Word for Plane {
    lanewise! {
        and: to_u64, from_u64, std::ops::BitAnd::bitand;
        or: to_u64, from_u64, std::ops::BitOr::bitor;
        xor: to_u64, from_u64, std::ops::BitXor::bitxor;
        add_u64: to_u64, from_u64, u64::wrapping_add;
        add_i16: Self::to_i16, Self::from_i16, i16::saturating_add;
        sub_i16: Self::to_i16, Self::from_i16, i16::saturating_sub;
        min_i16: Self::to_i16, Self::from_i16, i16::min;
        max_i16: Self::to_i16, Self::from_i16, i16::max;
        add_f32: Self::to_f32, Self::load_f32, std::ops::Add::add;
        sub_f32: Self::to_f32, Self::load_f32, std::ops::Sub::sub;
        mul_f32: Self::to_f32, Self::load_f32, std::ops::Mul::mul;
        div_f32: Self::to_f32, Self::load_f32, std::ops::Div::div;
    }

    #[inline(always)]
    fn load(plane: &Plane) -> Self {
        *plane
    }

    #[inline(always)]
    fn store(self) -> Plane {
        self
    }

    #[inline(always)]
    fn load_f32(values: &[f32; 16]) -> Self {
        let bytes = values.map(f32::to_le_bytes);
        Self(from_fn(|i| u64::from_le_bytes(bytes.as_flattened().as_chunks().0[i])))
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        self.0.iter().fold(0, |any, part| any | part) == 0
    }

    #[inline(always)]
    fn left(self, bits: u32) -> Self {
        Self(self.0.map(|part| part.unbounded_shl(bits)))
    }

    #[inline(always)]
    fn right(self, bits: u32) -> Self {
        Self(self.0.map(|part| part.unbounded_shr(bits)))
    }

    #[inline(always)]
    fn signs_i16(self) -> u32 {
        self.to_i16().iter().rfold(0, |mask, &value| mask << 1 | u32::from(value < 0))
    }

    #[inline(always)]
    fn look_up(self, table: &[u8; 16]) -> Self {
        Self(
            self.0
                .map(|part| u64::from_le_bytes(part.to_le_bytes().map(|i| table[i as usize % 16]))),
        )
    }

    #[inline(always)]
    fn greater_f32(self, other: Self) -> u16 {
        let (a, b) = (self.to_f32(), other.to_f32());
        (0..16).fold(0, |mask, i| mask | u16::from(a[i] > b[i]) << i)
    }
}
