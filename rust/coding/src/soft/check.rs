//! The update of as many checks as a register has lanes.

use crate::lanes::LANES;
use crate::simd::Register;

/// The top half of the float 1.0; each halving takes 128 from it, and each unit of cost 16.
const ONE: i16 = 0x3F80;
const COST_SHIFT: u32 = 4;
/// 2^-20: below this the transform's rounding is louder than the probability.
const MAX_COST: i16 = 160;
/// The top half of 2^-97, in units of cost.
const FLOOR: i16 = 240;

/// The total costs of each value of 64 symbols.
pub type Column<const Q: usize> = [[i16; LANES]; Q];

/// The k-th edge of each of the checks. Their symbols are side by side in one column.
#[derive(Clone, Copy)]
pub struct Slot {
    pub column: usize,
    /// Entry y is where the row starts of the value that the edges' label takes to y.
    pub starts: [u16; 16],
}

impl Slot {
    /// The mask changes nothing, and spares a bounds check.
    #[inline(always)]
    fn start<const Q: usize>(&self, y: usize) -> usize {
        self.starts[y] as usize & ((Q - 1) * LANES)
    }
}

/// Floats take two registers for one of costs, so the even lanes are convolved and then the odd.
pub struct Scratch<R, const Q: usize> {
    /// For each slot, the top halves of its probabilities: those coming in, and in the even lanes
    /// then those going out.
    tops: Vec<[R; Q]>,
    spectra: Vec<Spectra<R, Q>>,
}

/// Entry 0 of both would be one, and is left out.
#[derive(Clone, Copy)]
struct Spectra<R, const Q: usize> {
    own: [R; Q],
    /// The product over the slots before.
    before: [R; Q],
}

impl<R: Register, const Q: usize> Scratch<R, Q> {
    #[inline(always)]
    pub fn new(degree: usize) -> Self {
        let zeros = [R::splat(0); Q];
        Self {
            tops: vec![zeros; degree],
            spectra: vec![Spectra { own: zeros, before: zeros }; degree],
        }
    }

    /// Updates the checks whose symbols start at `lane` of their slots' columns. `messages` has the
    /// costs that each last sent, two to an `i16`; before the `first` update it holds anything.
    ///
    /// Each loop does as much as sixteen registers can hold.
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
        let (one, low_byte, high_shift) =
            (R::splat_f32(1.0), R::splat(if first { 0 } else { 0xFF }), if first { 16 } else { 8 });
        for ((slot, sent), tops) in slots.iter().zip(messages.chunks_exact(size)).zip(&mut *tops) {
            // What the symbol believes apart from this check. It stays in the column meanwhile.
            let (column, mut costs) = (columns[slot.column].as_flattened_mut(), [one; Q]);
            for x in 0..Q {
                let pair = R::load(&sent[x / 2 * R::WIDTH..]);
                let own = if x % 2 == 0 { pair.and(low_byte) } else { pair.right(high_shift) };
                let place = &mut column[slot.start::<Q>(x) + lane..];
                costs[x] = R::load(place).sub(own);
                costs[x].store(place);
            }
            let mut least = costs[0];
            for x in 1..Q {
                least = least.min(costs[x]);
            }
            // The probabilities come out too small by a power of two, which normalising undoes.
            let likeliest = least.add(R::splat(FLOOR + MAX_COST));
            for x in 0..Q {
                tops[x] = likeliest.sub(costs[x]).max(R::splat(FLOOR)).left(COST_SHIFT);
            }
        }
        transform::<R, Q, 0>(tops, spectra);
        let mut after = [one; Q];
        for (tops, spectra) in tops.iter_mut().zip(&*spectra).rev() {
            let others = spectra.of_others(&mut after);
            for x in 0..Q {
                tops[x] = tops[x].with_even(others[x]);
            }
        }
        transform::<R, Q, 1>(tops, spectra);
        // The inverse transform leaves Q times each probability. Half a unit makes it round.
        let certain = ONE + 128 * Q.ilog2() as i16 + (1 << (COST_SHIFT - 1));
        after = [one; Q];
        let outgoing =
            slots.iter().zip(messages.chunks_exact_mut(size)).zip(tops.iter().zip(&*spectra));
        for ((slot, sent), (tops, spectra)) in outgoing.rev() {
            let (column, others) =
                (columns[slot.column].as_flattened_mut(), spectra.of_others(&mut after));
            let mut costs = [one; Q];
            for x in 0..Q {
                let top =
                    tops[x].with_odd(others[x]).max(R::splat(certain - (MAX_COST << COST_SHIFT)));
                costs[x] = R::splat(certain).sub(top).right(COST_SHIFT);
                let place = &mut column[slot.start::<Q>(x) + lane..];
                R::load(place).add(costs[x]).store(place);
                if x % 2 == 1 {
                    costs[x - 1].or(costs[x].left(8)).store(&mut sent[x / 2 * R::WIDTH..]);
                }
            }
        }
    }
}

/// Fills in the spectra of the even lanes or of the odd.
#[inline(always)]
fn transform<R: Register, const Q: usize, const HALF: usize>(
    tops: &[[R; Q]],
    spectra: &mut [Spectra<R, Q>],
) {
    let one = R::splat_f32(1.0);
    let mut product = [one; Q];
    for (tops, spectra) in tops.iter().zip(spectra) {
        let mut values = [one; Q];
        for x in 0..Q {
            values[x] = tops[x].to_floats()[HALF];
        }
        hadamard(&mut values);
        let scale = one.div_f32(values[0]);
        for u in 1..Q {
            let own = values[u].mul_f32(scale);
            (spectra.own[u], spectra.before[u]) = (own, product[u]);
            product[u] = product[u].mul_f32(own);
        }
    }
}

impl<R: Register, const Q: usize> Spectra<R, Q> {
    /// The convolution of all other slots' probabilities. `after` is the product over the later
    /// slots, which this one then joins.
    #[inline(always)]
    fn of_others(&self, after: &mut [R; Q]) -> [R; Q] {
        let mut others = [R::splat_f32(1.0); Q];
        for u in 1..Q {
            others[u] = after[u].mul_f32(self.before[u]);
            after[u] = after[u].mul_f32(self.own[u]);
        }
        hadamard(&mut others);
        others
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
