//! Run-time choice of instruction set, and the 512-bit word that bit-sliced loops work on.
//!
//! Every path computes on the same 512 lanes, so results never depend on the processor.
#![allow(unsafe_code)] // SIMD intrinsics; each use states why it is sound.

use crate::{Error, Result};
use std::cell::Cell;
use std::sync::OnceLock;

/// Names the instruction set to use in place of the best one.
pub const ISA_VARIABLE: &str = "QMBC_EMU_SIMD";

/// One bit for each of 512 lanes.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
#[repr(C, align(64))]
pub struct Plane(pub [u64; 8]);

impl Plane {
    pub const LANES: usize = 512;

    #[inline]
    pub fn get(&self, lane: usize) -> bool {
        self.0[lane / 64] >> (lane % 64) & 1 == 1
    }

    /// The lanes that are set, in order.
    pub fn ones(self) -> impl Iterator<Item = usize> {
        (0..8).flat_map(move |i| ones(self.0[i]).map(move |bit| 64 * i + bit))
    }
}

/// The positions of the set bits, in order.
#[inline]
pub fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

/// A [`Plane`] in registers. Arithmetic is on its eight 64-bit parts.
pub trait Word: Copy {
    fn load(plane: &Plane) -> Self;
    fn store(self) -> Plane;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn plus(self, other: Self) -> Self;
    fn left(self, bits: i32) -> Self;
    fn right(self, bits: i32) -> Self;
    fn is_zero(self) -> bool;

    #[inline(always)]
    fn splat(part: u64) -> Self {
        Self::load(&Plane([part; 8]))
    }

    #[inline(always)]
    fn rotate(self, bits: i32) -> Self {
        self.left(bits).or(self.right(64 - bits))
    }
}

/// Work to be compiled once for each instruction set.
///
/// Mark `run`, and all that it calls in its loops, `#[inline(always)]`: only inlined code gets the
/// wider instructions. Work that the compiler vectorises by itself may ignore `W`.
pub trait Task {
    type Output;
    fn run<W: Word>(self) -> Self::Output;
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this processor has. Holding one is the proof.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Isa(Level);

thread_local!(static FORCED: Cell<Option<Isa>> = const { Cell::new(None) });

impl Isa {
    /// Slowest first.
    pub fn available() -> Vec<Isa> {
        #[allow(unused_mut)]
        let mut found = vec![Isa(Level::Portable)];
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::is_x86_feature_detected as has;
            if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
                found.push(Isa(Level::Avx2));
                if has!("avx512f") && has!("avx512bw") && has!("avx512dq") && has!("avx512vl") {
                    found.push(Isa(Level::Avx512));
                }
            }
        }
        found
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
        }
    }

    /// The one that [`ISA_VARIABLE`] names, or the best.
    pub fn configured() -> Result<Isa> {
        let found = Self::available();
        let wanted = std::env::var(ISA_VARIABLE).unwrap_or_default().to_lowercase();
        let choice = found.iter().rfind(|isa| wanted.is_empty() || isa.name() == wanted);
        choice.copied().ok_or_else(|| {
            let names: Vec<_> = found.iter().map(|isa| isa.name()).collect();
            Error(format!("{ISA_VARIABLE} is {wanted:?}; this processor has {}", names.join(", ")))
        })
    }

    /// The one that [`dispatch`] uses on this thread.
    pub fn current() -> Isa {
        static CHOSEN: OnceLock<Isa> = OnceLock::new();
        let chosen = || Self::configured().unwrap_or(Isa(Level::Portable));
        FORCED.get().unwrap_or_else(|| *CHOSEN.get_or_init(chosen))
    }

    /// Runs `work` with this instruction set in force on this thread.
    pub fn force<T>(self, work: impl FnOnce() -> T) -> T {
        let before = FORCED.replace(Some(self));
        let output = work();
        FORCED.set(before);
        output
    }
}

/// Runs the version of `task` compiled for [`Isa::current`].
pub fn dispatch<T: Task>(task: T) -> T::Output {
    match Isa::current().0 {
        Level::Portable => task.run::<Plane>(),
        // SAFETY: an `Isa` exists only for features that `Isa::available` detected.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { x86::with_avx2(task) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { x86::with_avx512(task) },
    }
}

impl Plane {
    #[inline(always)]
    fn zip(mut self, other: Self, op: impl Fn(u64, u64) -> u64) -> Self {
        for i in 0..8 {
            self.0[i] = op(self.0[i], other.0[i]);
        }
        self
    }
}

#[rustfmt::skip]
impl Word for Plane {
    #[inline(always)] fn load(plane: &Plane) -> Self { *plane }
    #[inline(always)] fn store(self) -> Plane { self }
    #[inline(always)] fn and(self, other: Self) -> Self { self.zip(other, |a, b| a & b) }
    #[inline(always)] fn or(self, other: Self) -> Self { self.zip(other, |a, b| a | b) }
    #[inline(always)] fn xor(self, other: Self) -> Self { self.zip(other, |a, b| a ^ b) }
    #[inline(always)] fn plus(self, other: Self) -> Self { self.zip(other, u64::wrapping_add) }
    #[inline(always)] fn left(self, bits: i32) -> Self { self.zip(self, |a, _| a << bits) }
    #[inline(always)] fn right(self, bits: i32) -> Self { self.zip(self, |a, _| a >> bits) }
    #[inline(always)] fn is_zero(self) -> bool { self.0.iter().fold(0, |any, a| any | a) == 0 }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::{Plane, Task, Word};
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
                // SAFETY: the two types are private and reach a task only through the functions
                // above, which run where their features exist. Both are 64 bytes of plain bits,
                // as a `Plane` is.
                unsafe { $body }
            }
        )*};
    }

    macro_rules! word {
        ($name:ident, $register:ty, [$($i:literal),*], $and:ident, $or:ident, $xor:ident,
         $add:ident, $left:ident, $right:ident, |$all:ident| $zero:expr) => {
            impl Word for $name {
                methods! {
                    fn load(plane: &Plane) -> Self { Self(transmute::<Plane, $register>(*plane)) }
                    fn store(self) -> Plane { transmute::<$register, Plane>(self.0) }
                    fn and(self, other: Self) -> Self { Self([$($and(self.0[$i], other.0[$i])),*]) }
                    fn or(self, other: Self) -> Self { Self([$($or(self.0[$i], other.0[$i])),*]) }
                    fn xor(self, other: Self) -> Self { Self([$($xor(self.0[$i], other.0[$i])),*]) }
                    fn plus(self, other: Self) -> Self { Self([$($add(self.0[$i], other.0[$i])),*]) }
                    fn left(self, bits: i32) -> Self { Self([$($left(self.0[$i], _mm_cvtsi32_si128(bits))),*]) }
                    fn right(self, bits: i32) -> Self { Self([$($right(self.0[$i], _mm_cvtsi32_si128(bits))),*]) }
                    fn is_zero(self) -> bool { let $all = self.0; $zero }
                }
            }
        };
    }

    word!(
        Avx2,
        [__m256i; 2],
        [0, 1],
        _mm256_and_si256,
        _mm256_or_si256,
        _mm256_xor_si256,
        _mm256_add_epi64,
        _mm256_sll_epi64,
        _mm256_srl_epi64,
        |halves| {
            let any = _mm256_or_si256(halves[0], halves[1]);
            _mm256_testz_si256(any, any) == 1
        }
    );
    word!(
        Avx512,
        [__m512i; 1],
        [0],
        _mm512_and_si512,
        _mm512_or_si512,
        _mm512_xor_si512,
        _mm512_add_epi64,
        _mm512_sll_epi64,
        _mm512_srl_epi64,
        |whole| _mm512_test_epi64_mask(whole[0], whole[0]) == 0
    );
}
