//! Where the symbols' total costs are kept, and how 32 checks get at them.

use super::Costs;
use crate::lanes::{LANES, LaneGraph, Planes};
use crate::simd::{Plane, Word};
use crate::{Code, Edge};

const WIDTH: usize = 32;

/// A *layer* is 32 checks, and its *slot* k is the k-th edge of each.
pub trait Beliefs<const Q: usize> {
    fn layers(&self) -> usize;
    fn degree(&self, layer: usize) -> usize;
    /// Readies a layer for `load` and `store`.
    fn enter<W: Word>(&mut self, _layer: usize) {}
    /// The costs of label times symbol.
    fn load<W: Word>(&mut self, layer: usize, slot: usize) -> [W; Q];
    fn store<W: Word>(&mut self, layer: usize, slot: usize, costs: [W; Q]);
    /// The cheapest value of each symbol, and for each layer the checks that those fail.
    fn decide<W: Word>(&mut self) -> (Planes, Vec<u32>);
}

/// A quasi-cyclic code: each base check is two layers, and needs only rotations.
pub struct Lifted<'a, const Q: usize> {
    graph: &'a LaneGraph,
    /// For each base symbol and value, 64 costs, turned to suit the check that last used them.
    costs: &'a mut [[[Plane; 2]; Q]],
    turned: Vec<u8>,
}

impl<'a, const Q: usize> Lifted<'a, Q> {
    #[inline(always)]
    pub fn new<W: Word>(
        graph: &'a LaneGraph,
        observed: &[u8],
        table: &[Costs; 256],
        memory: &'a mut [Plane],
    ) -> Self {
        let costs: &mut [[[Plane; 2]; Q]] = memory.as_chunks_mut().0.as_chunks_mut().0;
        let kinds = usize::from(observed.iter().fold(0, |most, &kind| kind.max(most))) + 1;
        let by_value: [[u8; 16]; Q] =
            std::array::from_fn(|x| std::array::from_fn(|kind| table[kind][x]));
        for (costs, observed) in costs.iter_mut().zip(observed.as_chunks::<LANES>().0) {
            for (half, observed) in observed.as_chunks::<WIDTH>().0.iter().enumerate() {
                let wide = W::load(&Plane::from_i16(&observed.map(i16::from)));
                for x in 0..Q {
                    // A plain read has few enough kinds for one shuffle.
                    costs[x][half] = match kinds {
                        ..=16 => wide.look_up(&by_value[x]).and(W::splat_i16(0xFF)).store(),
                        _ => Plane::from_i16(&observed.map(|kind| table[kind as usize][x].into())),
                    };
                }
            }
        }
        Self { graph, turned: vec![0; costs.len()], costs }
    }

    #[inline(always)]
    fn turn<W: Word>(&mut self, col: usize, shift: u8) {
        let by =
            shift.wrapping_sub(std::mem::replace(&mut self.turned[col], shift)) as usize % LANES;
        let mut doubled = [[0u64; 32]; Q];
        for (doubled, costs) in doubled.iter_mut().zip(&self.costs[col]) {
            for (i, part) in doubled.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                *part = costs[i % 2].0;
            }
        }
        let bits = 16 * (by as u32 % 4);
        for (doubled, costs) in doubled.iter().zip(&mut self.costs[col]) {
            for half in 0..2 {
                let at =
                    |start: usize| Plane(*doubled[start..].first_chunk().expect("within the copy"));
                let (low, high) = (at(by / 4 + 8 * half), at(by / 4 + 8 * half + 1));
                costs[half] = W::load(&low).right(bits).or(W::load(&high).left(64 - bits)).store();
            }
        }
    }
}

impl<const Q: usize> Beliefs<Q> for Lifted<'_, Q> {
    fn layers(&self) -> usize {
        2 * self.graph.rows().len()
    }

    fn degree(&self, layer: usize) -> usize {
        self.graph.rows()[layer / 2].len()
    }

    #[inline(always)]
    fn enter<W: Word>(&mut self, layer: usize) {
        for link in &self.graph.rows()[layer / 2] {
            if self.turned[link.col as usize] != link.shift {
                self.turn::<W>(link.col as usize, link.shift);
            }
        }
    }

    #[inline(always)]
    fn load<W: Word>(&mut self, layer: usize, slot: usize) -> [W; Q] {
        let (link, field) = (self.graph.rows()[layer / 2][slot], self.graph.base().field());
        let (over, mut costs) = (field.times(field.inv(link.label)), [W::splat(0); Q]);
        for y in 0..Q {
            costs[y] = W::load(&self.costs[link.col as usize][over[y] as usize % Q][layer % 2]);
        }
        costs
    }

    #[inline(always)]
    fn store<W: Word>(&mut self, layer: usize, slot: usize, costs: [W; Q]) {
        let (link, field) = (self.graph.rows()[layer / 2][slot], self.graph.base().field());
        let over = field.times(field.inv(link.label));
        for y in 0..Q {
            self.costs[link.col as usize][over[y] as usize % Q][layer % 2] = costs[y].store();
        }
    }

    #[inline(always)]
    fn decide<W: Word>(&mut self) -> (Planes, Vec<u32>) {
        let s = Q.ilog2() as usize;
        let mut word = Planes::zeros(s, self.costs.len() * LANES);
        for ((planes, costs), &turned) in
            word.words.chunks_exact_mut(s).zip(&*self.costs).zip(&self.turned)
        {
            for half in 0..2 {
                // The value rides in the low bits of its cost.
                let mut best = W::splat_i16(i16::MAX);
                for x in 0..Q {
                    let cost =
                        W::load(&costs[x][half]).min_i16(W::splat_i16(0x7FF)).max_i16(W::splat(0));
                    best = best.min_i16(cost.left(4).or(W::splat_i16(x as i16)));
                }
                for b in 0..s {
                    let bits = u64::from(best.left(15 - b as u32).signs_i16()) << (WIDTH * half);
                    planes[b] |= bits.rotate_left(turned.into());
                }
            }
        }
        let halves = |lanes: u64| [lanes as u32, (lanes >> WIDTH) as u32];
        let failing = self.graph.failing_checks(&word).into_iter().flat_map(halves).collect();
        (word, failing)
    }
}

/// Any code: costs are fetched lane by lane. Checks of a layer may share symbols, so what goes
/// back is the change.
pub struct Gathered<'a, const Q: usize> {
    code: &'a Code,
    /// Checks in order of degree, so that few lanes of a layer idle.
    rows: Vec<&'a [Edge]>,
    costs: Vec<[i16; Q]>,
    loaded: Vec<[[i16; WIDTH]; Q]>,
}

impl<'a, const Q: usize> Gathered<'a, Q> {
    pub fn new(code: &'a Code, observed: &[u8], table: &[Costs; 256]) -> Self {
        let mut rows: Vec<&[Edge]> = (0..code.m()).map(|row| code.row(row)).collect();
        rows.sort_by_key(|row| std::cmp::Reverse(row.len()));
        let prior = |&kind: &u8| std::array::from_fn(|x| table[kind as usize][x].into());
        let loaded = vec![[[0; WIDTH]; Q]; rows[0].len()];
        Self { code, rows, costs: observed.iter().map(prior).collect(), loaded }
    }

    pub fn slots(&self) -> usize {
        self.rows.iter().step_by(WIDTH).map(|row| row.len()).sum()
    }
}

fn edges_at<'a>(
    rows: &'a [&[Edge]],
    layer: usize,
    slot: usize,
) -> impl Iterator<Item = (usize, &'a Edge)> {
    rows[layer * WIDTH..].iter().take(WIDTH).map_while(move |row| row.get(slot)).enumerate()
}

impl<const Q: usize> Beliefs<Q> for Gathered<'_, Q> {
    fn layers(&self) -> usize {
        self.rows.len().div_ceil(WIDTH)
    }

    fn degree(&self, layer: usize) -> usize {
        self.rows[layer * WIDTH].len()
    }

    #[inline(always)]
    fn load<W: Word>(&mut self, layer: usize, slot: usize) -> [W; Q] {
        // A lane with no edge here holds a symbol that is surely zero.
        let loaded = &mut self.loaded[slot];
        *loaded = [[i16::MAX / 2; WIDTH]; Q];
        loaded[0] = [0; WIDTH];
        for (lane, edge) in edges_at(&self.rows, layer, slot) {
            let times = self.code.field().times(edge.label);
            (0..Q).for_each(|x| {
                loaded[times[x] as usize % Q][lane] = self.costs[edge.col as usize][x]
            });
        }
        let mut costs = [W::splat(0); Q];
        for y in 0..Q {
            costs[y] = W::load(&Plane::from_i16(&loaded[y]));
        }
        costs
    }

    #[inline(always)]
    fn store<W: Word>(&mut self, layer: usize, slot: usize, costs: [W; Q]) {
        let change = &mut self.loaded[slot];
        for y in 0..Q {
            change[y] = costs[y].sub_i16(W::load(&Plane::from_i16(&change[y]))).store().to_i16();
        }
        for (lane, edge) in edges_at(&self.rows, layer, slot) {
            let (times, total) =
                (self.code.field().times(edge.label), &mut self.costs[edge.col as usize]);
            (0..Q).for_each(|x| {
                total[x] = total[x].saturating_add(change[times[x] as usize % Q][lane])
            });
        }
    }

    fn decide<W: Word>(&mut self) -> (Planes, Vec<u32>) {
        let cheapest = |costs: &[i16; Q]| (0..Q).min_by_key(|&x| costs[x]).unwrap_or(0) as u8;
        let symbols: Vec<u8> = self.costs.iter().map(cheapest).collect();
        let term =
            |sum, edge: &Edge| sum ^ self.code.field().mul(edge.label, symbols[edge.col as usize]);
        let mask = |layer: &[&[Edge]]| {
            layer.iter().rfold(0, |mask, row| mask << 1 | u32::from(row.iter().fold(0, term) != 0))
        };
        let failing = self.rows.chunks(WIDTH).map(mask).collect();
        (Planes::from_symbols(Q.ilog2() as usize, &symbols), failing)
    }
}
