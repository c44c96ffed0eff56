//! [`Bytes`] in AVX2 and AVX-512.
#![allow(unsafe_code)] // SIMD intrinsics.

use super::bytes::Bytes;
use super::register::first;
use std::arch::x86_64::*;
use std::mem::transmute;

#[derive(Clone, Copy)]
pub(super) struct YmmBytes(__m256i);

#[derive(Clone, Copy)]
pub(super) struct ZmmBytes(__m512i);

/// Added to an index of a byte shuffle, this leaves 0 to 15 alone, and makes the rest give zero.
const INDEX_BIAS: u8 = 0x70;

/// The methods that differ between the two only in their intrinsics.
macro_rules! shared {
    ($raw:ty, $width:literal, $splat:ident, $abs:ident, $shuffle:ident $broadcast:ident,
     $($name:ident $op:ident),*) => {
        const WIDTH: usize = $width;

        methods! {
            $(fn $name(self, other: Self) -> Self { Self($op(self.0, other.0)) })*
            fn load(values: &[i8]) -> Self { Self(transmute::<[i8; $width], $raw>(*first(values))) }
            fn store(self, values: &mut [i8]) -> () {
                values[..$width].copy_from_slice(&transmute::<$raw, [i8; $width]>(self.0))
            }
            fn store_u8(self, values: &mut [u8]) -> () {
                values[..$width].copy_from_slice(&transmute::<$raw, [u8; $width]>(self.0))
            }
            fn splat(value: u8) -> Self { Self($splat(value as i8)) }
            fn abs(self) -> Self { Self($abs(self.0)) }
            fn look_up(self, table: &[u8; 16]) -> Self {
                let table = $broadcast(transmute::<[u8; 16], __m128i>(*table));
                Self($shuffle(table, self.add_u8(Self::splat(INDEX_BIAS)).0))
            }
        }
    };
}

impl Bytes for YmmBytes {
    shared! {
        __m256i, 32, _mm256_set1_epi8, _mm256_abs_epi8, _mm256_shuffle_epi8 _mm256_broadcastsi128_si256,
        xor _mm256_xor_si256, add_i8 _mm256_adds_epi8, sub_i8 _mm256_subs_epi8, add_u8 _mm256_adds_epu8,
        min_i8 _mm256_min_epi8, max_i8 _mm256_max_epi8,
        min_u8 _mm256_min_epu8, max_u8 _mm256_max_epu8, mean_u8 _mm256_avg_epu8
    }

    methods! {
        fn choose(self, other: Self, same: Self, differing: Self) -> Self {
            Self(_mm256_blendv_epi8(differing.0, same.0, _mm256_cmpeq_epi8(self.0, other.0)))
        }
        fn signed_as(self, sign: Self) -> Self {
            // The instruction gives zero for a sign of zero.
            Self(_mm256_sign_epi8(self.0, _mm256_or_si256(sign.0, _mm256_set1_epi8(1))))
        }
        fn spread(lanes: u64, value: u8) -> Self {
            const ONES: i64 = 0x0101_0101_0101_0101;
            let eights = _mm256_shuffle_epi8(_mm256_set1_epi32(lanes as i32), _mm256_setr_epi64x(0, ONES, 2 * ONES, 3 * ONES));
            let own = _mm256_set1_epi64x(0x8040_2010_0804_0201u64 as i64);
            Self(_mm256_and_si256(_mm256_cmpeq_epi8(_mm256_and_si256(eights, own), own), Self::splat(value).0))
        }
        fn signs(self) -> u64 { u64::from(_mm256_movemask_epi8(self.0) as u32) }
    }
}

impl Bytes for ZmmBytes {
    shared! {
        __m512i, 64, _mm512_set1_epi8, _mm512_abs_epi8, _mm512_shuffle_epi8 _mm512_broadcast_i32x4,
        xor _mm512_xor_si512, add_i8 _mm512_adds_epi8, sub_i8 _mm512_subs_epi8, add_u8 _mm512_adds_epu8,
        min_i8 _mm512_min_epi8, max_i8 _mm512_max_epi8,
        min_u8 _mm512_min_epu8, max_u8 _mm512_max_epu8, mean_u8 _mm512_avg_epu8
    }

    methods! {
        fn choose(self, other: Self, same: Self, differing: Self) -> Self {
            Self(_mm512_mask_blend_epi8(_mm512_cmpeq_epi8_mask(self.0, other.0), differing.0, same.0))
        }
        fn signed_as(self, sign: Self) -> Self {
            Self(_mm512_mask_sub_epi8(self.0, _mm512_movepi8_mask(sign.0), _mm512_setzero_si512(), self.0))
        }
        fn spread(lanes: u64, value: u8) -> Self { Self(_mm512_maskz_set1_epi8(lanes, value as i8)) }
        fn signs(self) -> u64 { _mm512_movepi8_mask(self.0) }
    }
}
