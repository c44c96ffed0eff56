//! [`Word`] in plain Rust, for any processor.

use super::bytes::PlainBytes;
use super::register::Plain;
use super::{Plane, Word};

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
    type Register = Plain;
    type Bytes = PlainBytes;

    lanewise! {
        and: to_u64, from_u64, std::ops::BitAnd::bitand;
        or: to_u64, from_u64, std::ops::BitOr::bitor;
        xor: to_u64, from_u64, std::ops::BitXor::bitxor;
        add_u64: to_u64, from_u64, u64::wrapping_add;
    }

    // Longer arrays are in memory anyway, and their unrolled loops are very slow to vectorise.
    const UNROLLED: usize = 4;

    #[inline(always)]
    fn load(plane: &Plane) -> Self {
        *plane
    }

    #[inline(always)]
    fn store(self) -> Plane {
        self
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
}
