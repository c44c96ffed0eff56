//! The soft decoder: layered GF(q) sum-product, for symbols that may be wrong as well as unsure.
//!
//! Beliefs are *costs*, -8 log2 of a probability, in 16-bit lanes; 32 checks are updated at once.
//! Checks convolve in `f32` by the Walsh-Hadamard transform. A float's top 16 bits are nearly its
//! logarithm (within 6% of the value), so moving between the two domains takes only shifts.
//! There is no fused multiply-add, so every instruction set gives the same bits.

mod check;
mod layout;

use crate::Code;
use crate::lanes::MAX_BITS;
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
    pub symbols: Vec<u8>,
    /// Zero if `symbols` is a codeword, though not surely the one sent.
    pub failing_checks: usize,
    pub iterations: u32,
}

/// Decodes a word whose symbol i has the costs `table[observed[i]]`. q is at most 16.
pub fn decode(code: &Code, observed: &[u8], table: &[Costs; 256]) -> SoftDecoded {
    // Fresh pages from the allocator would cost more than an iteration does.
    thread_local!(static MEMORY: RefCell<Vec<Plane>> = const { RefCell::new(Vec::new()) });
    MEMORY.with_borrow_mut(|memory| match code.field().q() {
        2 => decode_field::<2>(code, observed, table, memory),
        4 => decode_field::<4>(code, observed, table, memory),
        8 => decode_field::<8>(code, observed, table, memory),
        16 => decode_field::<16>(code, observed, table, memory),
        q => panic!("the soft decoder serves q up to 16, not {q}"),
    })
}

fn decode_field<const Q: usize>(
    code: &Code,
    observed: &[u8],
    table: &[Costs; 256],
    memory: &mut Vec<Plane>,
) -> SoftDecoded {
    let Some(lift) = code.lift() else {
        let beliefs = Gathered::<Q>::new(code, observed, table);
        memory.resize(memory.len().max(beliefs.slots() * Q / 2), Plane::default());
        return dispatch(Decode { beliefs, messages: memory });
    };
    let (own, messages) = (code.n() / 32 * Q, code.edges().len() / 32 * Q / 2);
    memory.resize(memory.len().max(own + messages), Plane::default());
    let (own, messages) = memory.split_at_mut(own);
    dispatch(Decode { beliefs: Lifted::<Q>::new(lift, observed, table, own), messages })
}

struct Decode<'a, B, const Q: usize> {
    beliefs: B,
    /// For each slot, the last costs that its check sent: two to a 16-bit lane.
    messages: &'a mut [Plane],
}

impl<B: Beliefs<Q>, const Q: usize> Task for Decode<'_, B, Q> {
    type Output = SoftDecoded;

    #[inline(always)]
    fn run<W: Word>(self) -> SoftDecoded {
        let Self { mut beliefs, messages } = self;
        let mut scratch = Scratch::<Q>::default();
        let (mut fewest, mut best_at, mut iterations) = (usize::MAX, 0, 0);
        loop {
            let mut rest = &mut *messages;
            for layer in 0..beliefs.layers() {
                let degree = beliefs.enter::<W>(layer);
                let (own, others) = rest.split_at_mut(degree * Q / 2);
                if iterations == 0 {
                    own.fill(Plane::default());
                }
                scratch.update::<W>(&mut beliefs, layer, own);
                rest = others;
            }
            iterations += 1;
            let (symbols, failing_checks) = beliefs.decide::<W>();
            if failing_checks < fewest {
                (fewest, best_at) = (failing_checks, iterations);
            }
            if failing_checks == 0
                || iterations == MAX_ITERATIONS
                || iterations - best_at == PATIENCE
            {
                return SoftDecoded { symbols, failing_checks, iterations };
            }
        }
    }
}
