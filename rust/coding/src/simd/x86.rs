//! [`Word`] in AVX2 and AVX-512 registers.
#![allow(unsafe_code)] // SIMD intrinsics.

use super::x86_bytes::{YmmBytes, ZmmBytes};
use super::x86_register::{Ymm, Zmm};
use super::{Fetch, Plane, Task, Word};
use std::arch::x86_64::*;
use std::mem::transmute;

#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
pub fn with_avx2<T: Task>(task: T) -> T::Output {
    task.run::<Avx2>()
}

#[target_feature(enable = "avx2,bmi1,bmi2,popcnt,avx512f,avx512bw,avx512dq,avx512vl")]
pub fn with_avx512<T: Task>(task: T) -> T::Output {
    task.run::<Avx512>()
}

#[derive(Clone, Copy)]
struct Avx2([__m256i; 2]);

#[derive(Clone, Copy)]
struct Avx512([__m512i; 1]);

/// The methods that apply one intrinsic to each register of a word.
macro_rules! lanewise {
    (@int $name:ident $op:ident [$($i:literal)*]) => {
        methods! { fn $name(self, other: Self) -> Self { Self([$($op(self.0[$i], other.0[$i])),*]) } }
    };
    (@shift $name:ident $op:ident [$($i:literal)*]) => {
        methods! {
            fn $name(self, bits: u32) -> Self { Self([$($op(self.0[$i], _mm_cvtsi32_si128(bits as i32))),*]) }
        }
    };
    ($registers:tt, int($($int:ident $int_op:ident),*), shift($($shift:ident $shift_op:ident),*)) => {
        $(lanewise!(@int $int $int_op $registers);)*
        $(lanewise!(@shift $shift $shift_op $registers);)*
        methods! {
            fn load(plane: &Plane) -> Self { transmute::<Plane, Self>(*plane) }
            fn store(self) -> Plane { transmute::<Self, Plane>(self) }
        }
    };
}

/// The entries that `fetch` names.
#[inline(always)]
fn pairs(table: &[[u64; 2]], fetch: &Fetch) -> [__m128i; 8] {
    let words = table[..=fetch.last as usize].as_flattened().as_ptr();
    // SAFETY: `Fetch::new` makes each start at most twice `last`, so both words are in the slice.
    let pair = |i: usize| unsafe { _mm_loadu_si128(words.add(fetch.starts[i] as usize).cast()) };
    [pair(0), pair(1), pair(2), pair(3), pair(4), pair(5), pair(6), pair(7)]
}

impl Word for Avx2 {
    type Register = Ymm;
    type Bytes = YmmBytes;

    lanewise! {
        [0 1],
        int(and _mm256_and_si256, or _mm256_or_si256, xor _mm256_xor_si256,
            add_u64 _mm256_add_epi64),
        shift(left _mm256_sll_epi64, right _mm256_srl_epi64)
    }

    methods! {
        fn is_zero(self) -> bool {
            let any = _mm256_or_si256(self.0[0], self.0[1]);
            _mm256_testz_si256(any, any) == 1
        }
        fn fetch(table: &[[u64; 2]], fetch: &Fetch) -> [Self; 2] {
            let (pairs, mut words) = (pairs(table, fetch), [Self::splat(0); 2]);
            for (half, &turns) in fetch.turns.as_chunks().0.iter().enumerate() {
                let even = _mm256_set_m128i(pairs[4 * half + 2], pairs[4 * half]);
                let odd = _mm256_set_m128i(pairs[4 * half + 3], pairs[4 * half + 1]);
                let right = _mm256_cvtepu8_epi64(_mm_cvtsi32_si128(i32::from_le_bytes(turns)));
                let left = _mm256_sub_epi64(_mm256_set1_epi64x(64), right);
                let parts = [_mm256_unpacklo_epi64(even, odd), _mm256_unpackhi_epi64(even, odd)];
                for i in 0..2 {
                    words[i].0[half] =
                        _mm256_or_si256(_mm256_srlv_epi64(parts[i], right), _mm256_sllv_epi64(parts[i], left));
                }
            }
            words
        }
    }
}

impl Word for Avx512 {
    type Register = Zmm;
    type Bytes = ZmmBytes;

    lanewise! {
        [0],
        int(and _mm512_and_si512, or _mm512_or_si512, xor _mm512_xor_si512,
            add_u64 _mm512_add_epi64),
        shift(left _mm512_sll_epi64, right _mm512_srl_epi64)
    }

    methods! {
        fn is_zero(self) -> bool { _mm512_test_epi64_mask(self.0[0], self.0[0]) == 0 }
        fn fetch(table: &[[u64; 2]], fetch: &Fetch) -> [Self; 2] {
            let (pairs, mut halves) = (pairs(table, fetch), [_mm512_setzero_si512(); 2]);
            for i in 0..8 {
                halves[i % 2] = _mm512_mask_broadcast_i64x2(halves[i % 2], 3 << (i & 6), pairs[i]);
            }
            let turn = _mm512_cvtepu8_epi64(_mm_cvtsi64_si128(i64::from_le_bytes(fetch.turns)));
            [
                Self([_mm512_rorv_epi64(_mm512_unpacklo_epi64(halves[0], halves[1]), turn)]),
                Self([_mm512_rorv_epi64(_mm512_unpackhi_epi64(halves[0], halves[1]), turn)]),
            ]
        }
    }
}
