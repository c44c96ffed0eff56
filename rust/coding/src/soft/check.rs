//! The update of as many checks as a register has lanes.

use crate::lanes::LANES;
use crate::simd::Register;

/// The top half of the float 1.0; each halving takes 128 from it, and each unit of cost 16.
const ONE: i16 = 0x3F80;
const COST_SHIFT: u32 = 4;
/// 2^-20: below this the transform's rounding is louder than the probability.
const MAX_COST: i16 = 160;

/// The total costs of each value of 64 symbols.
pub type Column<const Q: usize> = [[i16; LANES]; Q];

/// The k-th edge of each of the checks. Their symbols are side by side in one column.
#[derive(Clone, Copy)]
pub struct Slot {
    pub column: usize,
    /// Entry y is the value that the edges' label takes to y.
    pub values: [u8; 16],
}

/// For each slot; floats come in pairs of registers, those of the even lanes and those of the odd.
pub struct Scratch<R, const Q: usize> {
    /// The top halves of the probabilities, on their way in and on their way out.
    tops: Vec<[R; Q]>,
    /// The spectrum, and the product of the spectra of the slots before. Entry 0 of both is one.
    spectra: Vec<[[R; Q]; 2]>,
}

impl<R: Register, const Q: usize> Scratch<R, Q> {
    #[inline(always)]
    pub fn new(degree: usize) -> Self {
        let zeros = [R::splat(0); Q];
        Self { tops: vec![zeros; degree], spectra: vec![[zeros; 2]; degree] }
    }

    /// Updates the checks whose symbols start at `lane` of their slots' columns. `messages` has the
    /// costs that each last sent, two to an `i16`; before the `first` update it holds anything.
    ///
    /// Each stage is a loop of its own, so that its values fit in sixteen registers.
    #[inline(always)]
    pub fn update(
        &mut self,
        columns: &mut [Column<Q>],
        slots: &[Slot],
        lane: usize,
        messages: &mut [i16],
        first: bool,
    ) {
        let (tops, spectra) = (&mut self.tops[..slots.len()], &mut self.spectra[..slots.len()]);
        let (lane, size) = (lane % LANES / R::WIDTH * R::WIDTH, Q / 2 * R::WIDTH);
        let was_sent = R::splat(if first { 0 } else { -1 });
        for ((slot, sent), tops) in slots.iter().zip(messages.chunks_exact(size)).zip(&mut *tops) {
            // What the symbol believes apart from this check. It stays in the column meanwhile.
            let (column, mut costs) = (&mut columns[slot.column], [R::splat(0); Q]);
            for x in 0..Q {
                let pair = R::load(&sent[x / 2 * R::WIDTH..]).and(was_sent);
                let own = if x % 2 == 0 { pair.and(R::splat(0xFF)) } else { pair.right(8) };
                let place = &mut column[slot.values[x] as usize % Q][lane..];
                costs[x] = R::load(place).sub(own);
                costs[x].store(place);
            }
            let mut least = costs[0];
            for x in 1..Q {
                least = least.min(costs[x]);
            }
            for x in 0..Q {
                let cost = costs[x].sub(least).min(R::splat(MAX_COST));
                tops[x] = R::splat(ONE).sub(cost.left(COST_SHIFT));
            }
        }
        convolve::<R, Q, 0>(tops, spectra);
        convolve::<R, Q, 1>(tops, spectra);
        // The inverse transform leaves Q times each probability. Half a unit makes it round.
        let certain = ONE + 128 * Q.ilog2() as i16 + (1 << (COST_SHIFT - 1));
        for ((slot, sent), tops) in slots.iter().zip(messages.chunks_exact_mut(size)).zip(&*tops) {
            let (column, mut costs) = (&mut columns[slot.column], [R::splat(0); Q]);
            for x in 0..Q {
                let top = tops[x].max(R::splat(certain - (MAX_COST << COST_SHIFT)));
                costs[x] = R::splat(certain).sub(top).right(COST_SHIFT);
                let place = &mut column[slot.values[x] as usize % Q][lane..];
                R::load(place).add(costs[x]).store(place);
            }
            for x in 0..Q / 2 {
                costs[2 * x].or(costs[2 * x + 1].left(8)).store(&mut sent[x * R::WIDTH..]);
            }
        }
    }
}

/// In the even lanes or the odd, replaces each slot's probabilities by the convolution of all the
/// other slots'.
#[inline(always)]
fn convolve<R: Register, const Q: usize, const HALF: usize>(
    tops: &mut [[R; Q]],
    spectra: &mut [[[R; Q]; 2]],
) {
    let one = R::splat_f32(1.0);
    for (tops, [spectrum, _]) in tops.iter().zip(&mut *spectra) {
        let mut values = [one; Q];
        for x in 0..Q {
            values[x] = tops[x].to_floats()[HALF];
        }
        hadamard(&mut values);
        *spectrum = values;
    }
    let mut product = [one; Q];
    for [spectrum, before] in &mut *spectra {
        let scale = one.div_f32(spectrum[0]);
        for u in 1..Q {
            spectrum[u] = spectrum[u].mul_f32(scale);
            before[u] = product[u];
            product[u] = product[u].mul_f32(spectrum[u]);
        }
    }
    let mut after = [one; Q];
    for (tops, [spectrum, before]) in tops.iter_mut().zip(&*spectra).rev() {
        let mut others = [one; Q];
        for u in 1..Q {
            others[u] = after[u].mul_f32(before[u]);
            after[u] = after[u].mul_f32(spectrum[u]);
        }
        hadamard(&mut others);
        for x in 0..Q {
            let mut floats = tops[x].to_floats();
            floats[HALF] = others[x];
            tops[x] = R::from_floats(floats);
        }
    }
}

#[inline(always)]
fn hadamard<R: Register, const Q: usize>(values: &mut [R; Q]) {
    butterflies::<R, Q, 1>(values);
    butterflies::<R, Q, 2>(values);
    butterflies::<R, Q, 4>(values);
    butterflies::<R, Q, 8>(values);
}

#[inline(always)]
fn butterflies<R: Register, const Q: usize, const SPAN: usize>(values: &mut [R; Q]) {
    for x in 0..Q {
        if SPAN < Q && x & SPAN == 0 {
            let (a, b) = (values[x], values[x | SPAN]);
            (values[x], values[x | SPAN]) = (a.add_f32(b), a.sub_f32(b));
        }
    }
}
