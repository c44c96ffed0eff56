//! The update of 32 checks.

use super::layout::Beliefs;
use crate::simd::{Plane, Word};

/// The top half of the float 1.0; each halving takes 128 from it, and each unit of cost 16.
const ONE: i16 = 0x3F80;
const COST_SHIFT: u32 = 4;
/// 2^-20: below this the transform's rounding is louder than the probability.
const MAX_COST: i16 = 160;
const HIGH_HALVES: u64 = 0xFFFF_0000_FFFF_0000;

/// Floats come in pairs of words: those of the even 16-bit lanes, and those of the odd.
#[derive(Default)]
pub struct Scratch<const Q: usize> {
    /// For each slot: what the symbol believes apart from this check.
    incoming: Vec<[Plane; Q]>,
    spectra: Vec<[[Plane; Q]; 2]>,
    /// The product of the spectra of the slots before.
    before: Vec<[[Plane; Q]; 2]>,
}

impl<const Q: usize> Scratch<Q> {
    #[inline(always)]
    pub fn update<W: Word>(
        &mut self,
        beliefs: &mut impl Beliefs<Q>,
        layer: usize,
        messages: &mut [Plane],
        first: bool,
    ) {
        let degree = messages.len() / (Q / 2);
        if self.incoming.len() < degree {
            self.incoming.resize(degree, [Plane::default(); Q]);
            self.spectra.resize(degree, [[Plane::default(); Q]; 2]);
            self.before.resize(degree, [[Plane::default(); Q]; 2]);
        }
        let (one, high, low_byte) =
            (W::load_f32(&[1.0; 16]), W::splat(HIGH_HALVES), W::splat_i16(0xFF));
        // Before its first update nothing has been sent, and `messages` holds whatever it held before.
        let was_sent = if first { W::splat(0) } else { low_byte };
        let mut product = [[one; Q]; 2];
        for (slot, sent) in messages.chunks_exact(Q / 2).enumerate() {
            let mut costs = beliefs.load::<W>(layer, slot);
            let mut least = W::splat_i16(i16::MAX);
            for x in 0..Q {
                costs[x] =
                    costs[x].sub_i16(W::load(&sent[x / 2]).right(8 * (x as u32 % 2)).and(was_sent));
                least = least.min_i16(costs[x]);
            }
            let mut spectra = [[one; Q]; 2];
            for x in 0..Q {
                self.incoming[slot][x] = costs[x].store();
                let cost = costs[x].sub_i16(least).min_i16(W::splat_i16(MAX_COST));
                let float = W::splat_i16(ONE).sub_i16(cost.left(COST_SHIFT));
                (spectra[0][x], spectra[1][x]) = (float.left(16).and(high), float.and(high));
            }
            for half in 0..2 {
                hadamard(&mut spectra[half]);
                let scale = one.div_f32(spectra[half][0]);
                for u in 1..Q {
                    let value = spectra[half][u].mul_f32(scale);
                    self.spectra[slot][half][u] = value.store();
                    self.before[slot][half][u] = product[half][u].store();
                    product[half][u] = product[half][u].mul_f32(value);
                }
            }
        }
        let mut after = [[one; Q]; 2];
        // The inverse transform leaves Q times each probability. Half a unit makes it round.
        let certain = ONE + 128 * Q.ilog2() as i16 + (1 << (COST_SHIFT - 1));
        for (slot, sent) in messages.chunks_exact_mut(Q / 2).enumerate().rev() {
            let mut others = [[one; Q]; 2];
            for half in 0..2 {
                for u in 1..Q {
                    others[half][u] = after[half][u].mul_f32(W::load(&self.before[slot][half][u]));
                    after[half][u] = after[half][u].mul_f32(W::load(&self.spectra[slot][half][u]));
                }
                hadamard(&mut others[half]);
            }
            let (mut costs, mut totals) = ([one; Q], [one; Q]);
            for x in 0..Q {
                let float = others[0][x].and(high).right(16).or(others[1][x].and(high));
                let float = float.max_i16(W::splat_i16(certain - (MAX_COST << COST_SHIFT)));
                costs[x] = W::splat_i16(certain).sub_i16(float).right(COST_SHIFT).and(low_byte);
                totals[x] = W::load(&self.incoming[slot][x]).add_i16(costs[x]);
            }
            for x in 0..Q / 2 {
                sent[x] = costs[2 * x].or(costs[2 * x + 1].left(8)).store();
            }
            beliefs.store(layer, slot, totals);
        }
    }
}

#[inline(always)]
fn hadamard<W: Word, const Q: usize>(values: &mut [W; Q]) {
    butterflies::<W, Q, 1>(values);
    butterflies::<W, Q, 2>(values);
    butterflies::<W, Q, 4>(values);
    butterflies::<W, Q, 8>(values);
}

#[inline(always)]
fn butterflies<W: Word, const Q: usize, const SPAN: usize>(values: &mut [W; Q]) {
    for x in 0..Q {
        if SPAN < Q && x & SPAN == 0 {
            let (a, b) = (values[x], values[x | SPAN]);
            (values[x], values[x | SPAN]) = (a.add_f32(b), a.sub_f32(b));
        }
    }
}
