//! The soft decoder: layered GF(q) sum-product, for symbols that may be wrong as well as unsure.
//!
//! Beliefs are *costs*, -8 log2 of a probability, in 16-bit lanes; 32 checks are updated at once.
//! Checks convolve in `f32` by the Walsh-Hadamard transform. A float's top 16 bits are nearly its
//! logarithm (within 6% of the value), so moving between the two domains takes only shifts.
//! There is no fused multiply-add, so every instruction set gives the same bits.

mod check;
mod layout;

use crate::Code;
use crate::lanes::{MAX_BITS, Planes};
use crate::simd::{Plane, Task, Word, dispatch};
use check::Scratch;
use layout::{Beliefs, Gathered, Lifted};
use std::cell::RefCell;

const MAX_ITERATIONS: u32 = 60;
/// Iterations without fewer failing checks after which a decode is given up.
const PATIENCE: u32 = 8;
const COST_PER_BIT: f64 = 8.0;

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
    thread_local!(static MEMORY: RefCell<Vec<Plane>> = const { RefCell::new(Vec::new()) });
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
    memory: &'a mut Vec<Plane>,
}

impl<const Q: usize> Task for Decode<'_, Q> {
    type Output = SoftDecoded;

    #[inline(always)]
    fn run<W: Word>(self) -> SoftDecoded {
        let Self { code, observed, table, memory } = self;
        let Some(lift) = code.lift() else {
            let beliefs = Gathered::<Q>::new(code, observed, table);
            memory.resize(memory.len().max(beliefs.slots() * Q / 2), Plane::default());
            return iterate::<W, Q>(beliefs, memory);
        };
        let (own, messages) = (code.n() / 32 * Q, code.edges().len() / 32 * Q / 2);
        memory.resize(memory.len().max(own + messages), Plane::default());
        let (own, messages) = memory.split_at_mut(own);
        iterate::<W, Q>(Lifted::new::<W>(lift, observed, table, own), messages)
    }
}

/// `messages` has, for each slot, the last costs that its check sent: two to a 16-bit lane.
#[inline(always)]
fn iterate<W: Word, const Q: usize>(
    mut beliefs: impl Beliefs<Q>,
    messages: &mut [Plane],
) -> SoftDecoded {
    let mut scratch = Scratch::<Q>::default();
    let (mut fewest, mut best_at, mut iterations) = (usize::MAX, 0, 0);
    let mut fresh = vec![true; beliefs.layers()];
    let mut failing = beliefs.decide::<W>().1;
    loop {
        // A few wrong symbols are mended by their own checks, so the first pass visits only those.
        let mut rest = &mut *messages;
        for layer in 0..beliefs.layers() {
            let (own, others) = rest.split_at_mut(beliefs.degree(layer) * Q / 2);
            if iterations > 0 || failing[layer] != 0 {
                beliefs.enter::<W>(layer);
                scratch.update::<W>(&mut beliefs, layer, own, std::mem::take(&mut fresh[layer]));
            }
            rest = others;
        }
        iterations += 1;
        let word;
        (word, failing) = beliefs.decide::<W>();
        let failing_checks = failing.iter().map(|mask| mask.count_ones() as usize).sum();
        if failing_checks < fewest {
            (fewest, best_at) = (failing_checks, iterations);
        }
        if failing_checks == 0 || iterations == MAX_ITERATIONS || iterations - best_at == PATIENCE {
            return SoftDecoded { word, failing_checks, iterations };
        }
    }
}
