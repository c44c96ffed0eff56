//! Where the symbols' total costs are kept, and how 32 checks get at them.

use super::Costs;
use crate::lanes::{LANES, LaneGraph, Planes};
use crate::simd::{Plane, Word};
use crate::{Code, Edge};

const WIDTH: usize = 32;

/// A *layer* is 32 checks, and its *slot* k is the k-th edge of each.
pub trait Beliefs<const Q: usize> {
    fn layers(&self) -> usize;
    /// Readies a layer and returns its number of slots.
    fn enter<W: Word>(&mut self, layer: usize) -> usize;
    /// The costs of label times symbol.
    fn load<W: Word>(&mut self, layer: usize, slot: usize) -> [W; Q];
    fn store<W: Word>(&mut self, layer: usize, slot: usize, costs: [W; Q]);
    /// The cheapest value of each symbol, and how many checks those fail.
    fn decide<W: Word>(&mut self) -> (Vec<u8>, usize);
}

/// A quasi-cyclic code: each base check is two layers, and needs only rotations.
pub struct Lifted<'a, const Q: usize> {
    graph: &'a LaneGraph,
    /// For each base symbol and value, 64 costs, turned to suit the check that last used them.
    costs: &'a mut [[[Plane; 2]; Q]],
    turned: Vec<u8>,
}

impl<'a, const Q: usize> Lifted<'a, Q> {
    pub fn new(
        graph: &'a LaneGraph,
        observed: &[u8],
        table: &[Costs; 256],
        memory: &'a mut [Plane],
    ) -> Self {
        let costs: &mut [[[Plane; 2]; Q]] = memory.as_chunks_mut().0.as_chunks_mut().0;
        // Four values' costs to a `u64`, so that four symbols make a 4 by 4 block to transpose.
        let spread = |costs: &Costs, k: usize| {
            (0..4).fold(0, |bits, i| bits | u64::from(costs[4 * k + i]) << (16 * i))
        };
        let packed: Vec<[u64; 4]> =
            table.iter().map(|costs| std::array::from_fn(|k| spread(costs, k))).collect();
        for (costs, observed) in costs.iter_mut().zip(observed.as_chunks::<LANES>().0) {
            for (part, four) in observed.as_chunks::<4>().0.iter().enumerate() {
                for k in 0..Q.div_ceil(4) {
                    let block = transpose(four.map(|kind| packed[kind as usize][k]));
                    (0..Q.min(4)).for_each(|i| costs[4 * k + i][part / 8].0[part % 8] = block[i]);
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

#[inline(always)]
fn transpose([a, b, c, d]: [u64; 4]) -> [u64; 4] {
    const EVEN: u64 = 0x0000_FFFF_0000_FFFF;
    const LOW: u64 = 0xFFFF_FFFF;
    let (p, q) = (a & EVEN | (b & EVEN) << 16, a >> 16 & EVEN | b & !EVEN);
    let (r, s) = (c & EVEN | (d & EVEN) << 16, c >> 16 & EVEN | d & !EVEN);
    [p & LOW | r << 32, q & LOW | s << 32, p >> 32 | r & !LOW, q >> 32 | s & !LOW]
}

impl<const Q: usize> Beliefs<Q> for Lifted<'_, Q> {
    fn layers(&self) -> usize {
        2 * self.graph.rows().len()
    }

    #[inline(always)]
    fn enter<W: Word>(&mut self, layer: usize) -> usize {
        let links = &self.graph.rows()[layer / 2];
        if layer.is_multiple_of(2) {
            for link in links {
                self.turn::<W>(link.col as usize, link.shift);
            }
        }
        links.len()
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
    fn decide<W: Word>(&mut self) -> (Vec<u8>, usize) {
        let mut symbols = Vec::with_capacity(self.costs.len() * LANES);
        for (costs, &turned) in self.costs.iter().zip(&self.turned) {
            let mut doubled = [0u8; 2 * LANES];
            for half in 0..2 {
                // The value rides in the low bits of its cost.
                let mut best = W::splat_i16(i16::MAX);
                for x in 0..Q {
                    let cost =
                        W::load(&costs[x][half]).min_i16(W::splat_i16(0x7FF)).max_i16(W::splat(0));
                    best = best.min_i16(cost.left(4).or(W::splat_i16(x as i16)));
                }
                let values = best.store().to_i16().map(|best| best as u8 & 0xF);
                doubled[WIDTH * half..][..WIDTH].copy_from_slice(&values);
                doubled[WIDTH * half + LANES..][..WIDTH].copy_from_slice(&values);
            }
            symbols.extend_from_slice(&doubled[LANES - turned as usize..][..LANES]);
        }
        let failing =
            self.graph.failing_checks(&Planes::from_symbols(Q.ilog2() as usize, &symbols));
        (symbols, failing)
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

    fn enter<W: Word>(&mut self, layer: usize) -> usize {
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

    fn decide<W: Word>(&mut self) -> (Vec<u8>, usize) {
        let cheapest = |costs: &[i16; Q]| (0..Q).min_by_key(|&x| costs[x]).unwrap_or(0) as u8;
        let symbols: Vec<u8> = self.costs.iter().map(cheapest).collect();
        let failing = self.code.syndrome(&symbols).iter().filter(|&&sum| sum != 0).count();
        (symbols, failing)
    }
}
