//! [`Word`] in AVX2 and AVX-512 registers.
#![allow(unsafe_code)] // SIMD intrinsics.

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

macro_rules! methods {
    ($(fn $name:ident($($argument:tt)*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name($($argument)*) -> $output {
            // SAFETY: the two types are private and reach a task only through the functions above,
            // which run where their features exist. Transmutes are between plain bits of one size.
            unsafe { $body }
        }
    )*};
}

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
    (@float $name:ident $op:ident $to:ident $from:ident [$($i:literal)*]) => {
        methods! {
            fn $name(self, other: Self) -> Self { Self([$($from($op($to(self.0[$i]), $to(other.0[$i])))),*]) }
        }
    };
    ($registers:tt, int($($int:ident $int_op:ident),*), shift($($shift:ident $shift_op:ident),*),
     float($to:ident, $from:ident: $($float:ident $float_op:ident),*)) => {
        $(lanewise!(@int $int $int_op $registers);)*
        $(lanewise!(@shift $shift $shift_op $registers);)*
        $(lanewise!(@float $float $float_op $to $from $registers);)*
        methods! {
            fn load(plane: &Plane) -> Self { transmute::<Plane, Self>(*plane) }
            fn store(self) -> Plane { transmute::<Self, Plane>(self) }
            fn load_f32(values: &[f32; 16]) -> Self { transmute::<[f32; 16], Self>(*values) }
        }
    };
}

impl Word for Avx2 {
    lanewise! {
        [0 1],
        int(and _mm256_and_si256, or _mm256_or_si256, xor _mm256_xor_si256,
            add_u64 _mm256_add_epi64, add_i16 _mm256_adds_epi16, sub_i16 _mm256_subs_epi16,
            min_i16 _mm256_min_epi16, max_i16 _mm256_max_epi16),
        shift(left _mm256_sll_epi64, right _mm256_srl_epi64),
        float(_mm256_castsi256_ps, _mm256_castps_si256:
            add_f32 _mm256_add_ps, sub_f32 _mm256_sub_ps, mul_f32 _mm256_mul_ps, div_f32 _mm256_div_ps)
    }

    methods! {
        fn is_zero(self) -> bool {
            let any = _mm256_or_si256(self.0[0], self.0[1]);
            _mm256_testz_si256(any, any) == 1
        }
        fn signs_i16(self) -> u32 {
            let bytes = _mm256_packs_epi16(self.0[0], self.0[1]);
            _mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(bytes)) as u32
        }
        fn look_up(self, table: &[u8; 16]) -> Self {
            let table = _mm256_broadcastsi128_si256(transmute::<[u8; 16], __m128i>(*table));
            Self([_mm256_shuffle_epi8(table, self.0[0]), _mm256_shuffle_epi8(table, self.0[1])])
        }
        fn greater_f32(self, other: Self) -> u16 {
            let mut mask = 0;
            for i in 0..2 {
                let (a, b) = (_mm256_castsi256_ps(self.0[i]), _mm256_castsi256_ps(other.0[i]));
                mask |= (_mm256_movemask_ps(_mm256_cmp_ps::<_CMP_GT_OQ>(a, b)) as u16) << (8 * i);
            }
            mask
        }
    }
}

impl Word for Avx512 {
    lanewise! {
        [0],
        int(and _mm512_and_si512, or _mm512_or_si512, xor _mm512_xor_si512,
            add_u64 _mm512_add_epi64, add_i16 _mm512_adds_epi16, sub_i16 _mm512_subs_epi16,
            min_i16 _mm512_min_epi16, max_i16 _mm512_max_epi16),
        shift(left _mm512_sll_epi64, right _mm512_srl_epi64),
        float(_mm512_castsi512_ps, _mm512_castps_si512:
            add_f32 _mm512_add_ps, sub_f32 _mm512_sub_ps, mul_f32 _mm512_mul_ps, div_f32 _mm512_div_ps)
    }

    methods! {
        fn is_zero(self) -> bool { _mm512_test_epi64_mask(self.0[0], self.0[0]) == 0 }
        fn fetch(table: &[[u64; 2]], fetch: &Fetch) -> [Self; 2] {
            let mut halves = [_mm512_setzero_si512(); 2];
            for i in 0..8 {
                let pair = transmute::<[u64; 2], __m128i>(table[fetch.index[i] as usize]);
                halves[i % 2] = _mm512_mask_broadcast_i64x2(halves[i % 2], 3 << (i & 6), pair);
            }
            let turn = _mm512_cvtepu8_epi64(_mm_cvtsi64_si128(i64::from_le_bytes(fetch.turn)));
            [
                Self([_mm512_rorv_epi64(_mm512_unpacklo_epi64(halves[0], halves[1]), turn)]),
                Self([_mm512_rorv_epi64(_mm512_unpackhi_epi64(halves[0], halves[1]), turn)]),
            ]
        }
        fn signs_i16(self) -> u32 { _mm512_movepi16_mask(self.0[0]) }
        fn look_up(self, table: &[u8; 16]) -> Self {
            let table = _mm512_broadcast_i32x4(transmute::<[u8; 16], __m128i>(*table));
            Self([_mm512_shuffle_epi8(table, self.0[0])])
        }
        fn greater_f32(self, other: Self) -> u16 {
            _mm512_cmp_ps_mask::<_CMP_GT_OQ>(_mm512_castsi512_ps(self.0[0]), _mm512_castsi512_ps(other.0[0]))
        }
    }
}
