//! [`Register`] in AVX2 and AVX-512.
#![allow(unsafe_code)] // SIMD intrinsics.

use super::register::{Register, first};
use std::arch::x86_64::*;
use std::mem::transmute;

#[derive(Clone, Copy)]
pub(super) struct Ymm(__m256i);

#[derive(Clone, Copy)]
pub(super) struct Zmm(__m512i);

const HIGH_HALF: i32 = -1 << 16;
/// Added to an index of a byte shuffle, this leaves 0 to 15 alone, and zeroes 16 and the high byte.
const INDEX_BIAS: i16 = 0x8070u16 as i16;

/// The methods that differ between the two only in their intrinsics.
macro_rules! shared {
    ($raw:ty, $width:literal, $splat:ident, $splat32:ident, $shuffle:ident $broadcast:ident,
     int($($int:ident $int_op:ident),*), shift($($shift:ident $shift_op:ident),*),
     halves($up:ident, $down:ident), float($to:ident, $from:ident: $($float:ident $float_op:ident),*)) => {
        const WIDTH: usize = $width;

        methods! {
            $(fn $int(self, other: Self) -> Self { Self($int_op(self.0, other.0)) })*
            $(fn $shift(self, bits: u32) -> Self { Self($shift_op(self.0, _mm_cvtsi32_si128(bits as i32))) })*
            $(fn $float(self, other: Self) -> Self { Self($from($float_op($to(self.0), $to(other.0)))) })*
            fn load(values: &[i16]) -> Self { Self(transmute::<[i16; $width], $raw>(*first(values))) }
            fn store(self, values: &mut [i16]) -> () {
                values[..$width].copy_from_slice(&transmute::<$raw, [i16; $width]>(self.0))
            }
            fn load_f32(values: &[f32]) -> Self { Self(transmute::<[f32; $width / 2], $raw>(*first(values))) }
            fn store_f32(self, values: &mut [f32]) -> () {
                values[..$width / 2].copy_from_slice(&transmute::<$raw, [f32; $width / 2]>(self.0))
            }
            fn splat(value: i16) -> Self { Self($splat(value)) }
            fn splat_f32(value: f32) -> Self { Self($splat32(value.to_bits() as i32)) }
            fn look_up(self, table: &[u8; 16]) -> Self {
                let table = $broadcast(transmute::<[u8; 16], __m128i>(*table));
                Self($shuffle(table, self.add(Self::splat(INDEX_BIAS)).0))
            }
            fn to_floats(self) -> [Self; 2] { [Self($up::<16>(self.0)), self.and(Self($splat32(HIGH_HALF)))] }
            fn with_even(self, floats: Self) -> Self { Self($down::<16>(floats.0)).with_odd(self) }
        }
    };
}

impl Register for Ymm {
    shared! {
        __m256i, 16, _mm256_set1_epi16, _mm256_set1_epi32, _mm256_shuffle_epi8 _mm256_broadcastsi128_si256,
        int(and _mm256_and_si256, or _mm256_or_si256, add _mm256_adds_epi16, sub _mm256_subs_epi16,
            min _mm256_min_epi16, max _mm256_max_epi16),
        shift(left _mm256_sll_epi16, right _mm256_srl_epi16),
        halves(_mm256_slli_epi32, _mm256_srli_epi32),
        float(_mm256_castsi256_ps, _mm256_castps_si256:
            add_f32 _mm256_add_ps, sub_f32 _mm256_sub_ps, mul_f32 _mm256_mul_ps, div_f32 _mm256_div_ps)
    }

    methods! {
        fn with_odd(self, floats: Self) -> Self { Self(_mm256_blend_epi16::<0xAA>(self.0, floats.0)) }
        fn signs(self) -> u64 {
            let bytes = _mm_packs_epi16(_mm256_castsi256_si128(self.0), _mm256_extracti128_si256::<1>(self.0));
            u64::from(_mm_movemask_epi8(bytes) as u16)
        }
        fn pick_f32(table: &[f32; 16], indices: &[u8]) -> Self {
            let indices = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(*first(indices))));
            let [low, high] = transmute::<[f32; 16], [__m256; 2]>(*table);
            let (low, high) = (_mm256_permutevar8x32_ps(low, indices), _mm256_permutevar8x32_ps(high, indices));
            let is_high = _mm256_castsi256_ps(_mm256_slli_epi32::<28>(indices));
            Self(_mm256_castps_si256(_mm256_blendv_ps(low, high, is_high)))
        }
        fn greater_f32(self, other: Self) -> u64 {
            let greater = _mm256_cmp_ps::<_CMP_GT_OQ>(_mm256_castsi256_ps(self.0), _mm256_castsi256_ps(other.0));
            u64::from(_mm256_movemask_ps(greater) as u8)
        }
    }
}

impl Register for Zmm {
    shared! {
        __m512i, 32, _mm512_set1_epi16, _mm512_set1_epi32, _mm512_shuffle_epi8 _mm512_broadcast_i32x4,
        int(and _mm512_and_si512, or _mm512_or_si512, add _mm512_adds_epi16, sub _mm512_subs_epi16,
            min _mm512_min_epi16, max _mm512_max_epi16),
        shift(left _mm512_sll_epi16, right _mm512_srl_epi16),
        halves(_mm512_slli_epi32, _mm512_srli_epi32),
        float(_mm512_castsi512_ps, _mm512_castps_si512:
            add_f32 _mm512_add_ps, sub_f32 _mm512_sub_ps, mul_f32 _mm512_mul_ps, div_f32 _mm512_div_ps)
    }

    methods! {
        fn with_odd(self, floats: Self) -> Self { Self(_mm512_mask_blend_epi16(0xAAAA_AAAA, self.0, floats.0)) }
        fn signs(self) -> u64 { _mm512_movepi16_mask(self.0).into() }
        fn pick_f32(table: &[f32; 16], indices: &[u8]) -> Self {
            let indices = _mm512_cvtepu8_epi32(transmute::<[u8; 16], __m128i>(*first(indices)));
            Self(_mm512_permutexvar_epi32(indices, transmute::<[f32; 16], __m512i>(*table)))
        }
        fn greater_f32(self, other: Self) -> u64 {
            _mm512_cmp_ps_mask::<_CMP_GT_OQ>(_mm512_castsi512_ps(self.0), _mm512_castsi512_ps(other.0)).into()
        }
    }
}
