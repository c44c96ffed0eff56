//! The soft decoder: layered GF(q) sum-product, for symbols that may be wrong as well as unsure.
//!
//! Beliefs are *costs*, -8 log2 of a probability, in 16-bit lanes, a check to a lane.
//! Checks convolve in `f32` by the Walsh-Hadamard transform. A float's top 16 bits are nearly its
//! logarithm (within 6% of the value), so moving between the two domains takes only shifts.
//! There is no fused multiply-add, so every instruction set gives the same bits.

mod check;
mod gathered;
mod lifted;
mod memory;
mod patience;

pub use patience::MAX_ITERATIONS;
pub(crate) use patience::Patience;

use crate::Code;
use crate::lanes::{MAX_BITS, Planes};
use crate::simd::{Register, Task, Word, dispatch};
use check::Scratch;
use gathered::Gathered;
use lifted::Lifted;
use memory::Memory;
use std::cell::RefCell;

/// Checks that are updated as one.
const LAYER: usize = 32;
pub const COST_PER_BIT: f64 = 8.0;

/// The cost of each value of a symbol, given one kind of observation.
pub type Costs = [u8; 1 << MAX_BITS];

/// Costs from likelihoods, none being taken as less than `floor` times the largest.
pub fn costs(likelihoods: &[f64], floor: f64) -> Costs {
    let largest = likelihoods.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let mut costs = [0; 1 << MAX_BITS];
    for (cost, likelihood) in costs.iter_mut().zip(likelihoods) {
        *cost = (-COST_PER_BIT * libm::log2((likelihood / largest).max(floor))).round() as u8;
    }
    costs
}

/// In bits, of a symbol whose values have these costs.
pub fn entropy(costs: &[u8]) -> f64 {
    let (mut total, mut surprise) = (0.0, 0.0);
    for bits in costs.iter().map(|&cost| f64::from(cost) / COST_PER_BIT) {
        let weight = libm::exp2(-bits);
        (total, surprise) = (total + weight, surprise + weight * bits);
    }
    surprise / total + libm::log2(total)
}

pub struct SoftDecoded {
    /// The likeliest value of each symbol.
    pub word: Planes,
    /// Zero if `word` is a codeword, though not surely the one sent.
    pub failing_checks: usize,
    pub iterations: u32,
}

/// Decodes a word whose symbol i has the costs `table[observed[i]]`. q is at most 16.
pub fn decode(code: &Code, observed: &[u8], table: &[Costs; 256]) -> SoftDecoded {
    // Fresh pages from the allocator would cost more than an iteration does.
    thread_local!(static MEMORY: RefCell<Memory> = RefCell::default());
    MEMORY.with_borrow_mut(|memory| match code.field().q() {
        2 => dispatch(Decode::<2> { code, observed, table, memory }),
        4 => dispatch(Decode::<4> { code, observed, table, memory }),
        8 => dispatch(Decode::<8> { code, observed, table, memory }),
        16 => dispatch(Decode::<16> { code, observed, table, memory }),
        q => panic!("the soft decoder serves q up to 16, not {q}"),
    })
}

struct Decode<'a, const Q: usize> {
    code: &'a Code,
    observed: &'a [u8],
    table: &'a [Costs; 256],
    memory: &'a mut Memory,
}

/// Where the symbols' total costs are kept, and how a layer's checks get at them.
enum Layout<'a, const Q: usize> {
    Lifted(Lifted<'a, Q>),
    Gathered(Gathered<'a, Q>),
}

impl<'a, const Q: usize> Layout<'a, Q> {
    /// With the degree of each layer.
    #[inline(never)]
    fn new(
        code: &'a Code,
        observed: &'a [u8],
        table: &[Costs; 256],
        memory: &mut Memory,
    ) -> (Self, Vec<usize>) {
        let (columns, degrees, layout) = match code.lift() {
            Some(graph) => {
                let lifted = Lifted::new(graph, observed, table);
                (graph.base().n(), lifted.degrees(), Self::Lifted(lifted))
            }
            None => {
                let gathered = Gathered::new(code, observed, table);
                let degrees = gathered.degrees();
                (degrees[0], degrees, Self::Gathered(gathered))
            }
        };
        memory.reserve(columns * Q, degrees.iter().sum::<usize>() * LAYER * Q / 2);
        (layout, degrees)
    }

    fn failing(&self) -> Vec<u32> {
        match self {
            Self::Lifted(lifted) => lifted.failing(),
            Self::Gathered(gathered) => gathered.failing(),
        }
    }

    fn word(self) -> Planes {
        match self {
            Self::Lifted(lifted) => lifted.word,
            Self::Gathered(gathered) => gathered.word(),
        }
    }
}

impl<const Q: usize> Task for Decode<'_, Q> {
    type Output = SoftDecoded;

    #[inline(always)]
    fn run<W: Word>(self) -> SoftDecoded {
        let (mut layout, degrees) =
            Layout::<Q>::new(self.code, self.observed, self.table, self.memory);
        let mut scratch =
            Scratch::<W::Register, Q>::new(degrees.iter().copied().max().unwrap_or(0));
        let mut patience = Patience::endless_below(0);
        let (mut fresh, mut slots) = (vec![true; degrees.len()], Vec::new());
        if let Layout::Lifted(lifted) = &mut layout {
            lifted.guess::<W::Register>();
        }
        let mut failing = layout.failing();
        loop {
            let mut end = 0;
            for (layer, degree) in degrees.iter().enumerate() {
                let (start, size) = (end, degree * Q / 2);
                end += size * LAYER;
                // A few wrong symbols are mended by their own checks, so the first pass visits only those.
                if patience.iterations == 0 && failing[layer] == 0 {
                    continue;
                }
                slots.clear();
                let lane = match &mut layout {
                    Layout::Lifted(lifted) => {
                        lifted.enter::<W::Register>(layer, self.memory, &mut slots)
                    }
                    Layout::Gathered(gathered) => {
                        gathered.enter(layer, self.memory.columns(), &mut slots);
                        0
                    }
                };
                let (columns, messages) = self.memory.columns_and_messages();
                let first = std::mem::take(&mut fresh[layer]);
                for part in (0..LAYER).step_by(W::Register::WIDTH) {
                    scratch.update(
                        columns,
                        &slots,
                        lane + part,
                        &mut messages[start + size * part..],
                        first,
                    );
                }
                if let Layout::Gathered(gathered) = &mut layout {
                    gathered.leave(layer, columns);
                }
            }
            if let Layout::Lifted(lifted) = &mut layout {
                lifted.decide::<W::Register>(self.memory.columns());
            }
            failing = layout.failing();
            let failing_checks = failing.iter().map(|mask| mask.count_ones() as usize).sum();
            if patience.is_over(failing_checks) {
                let iterations = patience.iterations;
                return SoftDecoded { word: layout.word(), failing_checks, iterations };
            }
        }
    }
}
