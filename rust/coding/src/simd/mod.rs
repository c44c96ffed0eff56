//! Run-time choice of instruction set, and the 512-bit word that bit-sliced loops work on.
//!
//! Every path computes on the same 512 lanes, so results never depend on the processor.

/// Methods whose bodies are x86 intrinsics.
#[cfg(target_arch = "x86_64")]
macro_rules! methods {
    ($(fn $name:ident($($argument:tt)*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name($($argument)*) -> $output {
            // SAFETY: the types that have these are private to this module. They reach a task only as
            // a `Word`, or as its `Register` or `Bytes`, through the functions of `x86`, which run
            // where their features exist. Transmutes are between plain bits of one size.
            unsafe { $body }
        }
    )*};
}

mod bytes;
mod portable;
mod register;
#[cfg(target_arch = "x86_64")]
mod x86;
#[cfg(target_arch = "x86_64")]
mod x86_bytes;
#[cfg(target_arch = "x86_64")]
mod x86_register;

pub use bytes::Bytes;
pub use register::Register;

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

    #[inline]
    pub fn set(&mut self, lane: usize) {
        self.0[lane / 64 % 8] |= 1 << (lane % 64);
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

/// Eight entries of a table of pairs, each to be rotated right.
#[derive(Clone, Copy)]
pub struct Fetch {
    /// In `u64`, as an address wants them.
    starts: [u32; 8],
    turns: [u8; 8],
    /// The highest entry, so that one bounds check serves for all.
    last: u32,
}

impl Fetch {
    /// Of each entry: its index, and its turn, which is below 64.
    pub fn new(entries: [(u32, u8); 8]) -> Self {
        let last = entries.iter().fold(0, |last, entry| entry.0.max(last));
        Self { starts: entries.map(|entry| 2 * entry.0), turns: entries.map(|entry| entry.1), last }
    }
}

/// A [`Plane`] in registers: 512 bits, or eight `u64`.
pub trait Word: Copy {
    /// For arithmetic, on the same instruction set.
    type Register: Register;
    type Bytes: Bytes;

    fn load(plane: &Plane) -> Self;
    fn store(self) -> Plane;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn is_zero(self) -> bool;

    fn add_u64(self, other: Self) -> Self;
    /// Shifts each `u64`; by 64, to zero.
    fn left(self, bits: u32) -> Self;
    fn right(self, bits: u32) -> Self;

    /// The first and the second halves of eight pairs. Whole pairs load faster than a gather does.
    #[inline(always)]
    fn fetch(table: &[[u64; 2]], fetch: &Fetch) -> [Self; 2] {
        let mut planes = [Plane::default(); 2];
        for i in 0..8 {
            [planes[0].0[i], planes[1].0[i]] =
                table[fetch.starts[i] as usize / 2].map(|x| x.rotate_right(fetch.turns[i].into()));
        }
        [Self::load(&planes[0]), Self::load(&planes[1])]
    }

    #[inline(always)]
    fn splat(part: u64) -> Self {
        Self::load(&Plane([part; 8]))
    }

    #[inline(always)]
    fn rotate(self, bits: u32) -> Self {
        self.left(bits).or(self.right(64 - bits))
    }

    /// The longest array of words over which a loop is worth unrolling.
    const UNROLLED: usize = 16;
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

/// Runs a closure, marked `#[inline(always)]`, that gains from wider instructions or `popcnt`.
pub fn accelerated<T>(work: impl FnOnce() -> T) -> T {
    struct Closure<F>(F);
    impl<T, F: FnOnce() -> T> Task for Closure<F> {
        type Output = T;
        #[inline(always)]
        fn run<W: Word>(self) -> T {
            self.0()
        }
    }
    dispatch(Closure(work))
}

/// Runs the version of `task` compiled for [`Isa::current`].
#[allow(unsafe_code)] // Calls into functions that need SIMD features.
pub fn dispatch<T: Task>(task: T) -> T::Output {
    match Isa::current().0 {
        Level::Portable => with_portable(task),
        // SAFETY: an `Isa` exists only for features that `Isa::available` detected.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { x86::with_avx2(task) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { x86::with_avx512(task) },
    }
}

/// Inlined, several tasks would make one function that is slower both to compile and to run.
#[inline(never)]
fn with_portable<T: Task>(task: T) -> T::Output {
    task.run::<Plane>()
}
