//! A quasi-cyclic code: a base symbol is a column, and a base check is two layers.
//!
//! A column is turned to suit the check that uses it. It is filled only when the first does, and
//! decided again only if one has, so a page with a few wrong cells costs little more than they do.

use super::check::{Column, Slot};
use super::{Costs, LAYER, Memory};
use crate::lanes::{LANES, LaneGraph, Planes};
use crate::simd::{Register, ones};

pub struct Lifted<'a, const Q: usize> {
    graph: &'a LaneGraph,
    observed: &'a [[u8; LANES]],
    /// For each sixteen kinds of which any occurs: the first, each value's costs, and the cheapest.
    tables: Vec<(i16, [[u8; 16]; Q], [u8; 16])>,
    /// How far each column is turned, once it has been filled.
    turned: Vec<Option<u8>>,
    /// The columns that have changed since `word` was decided.
    changed: Vec<bool>,
    pub word: Planes,
    /// For each label, [`Slot::starts`].
    starts: [[u16; 16]; Q],
}

impl<'a, const Q: usize> Lifted<'a, Q> {
    /// `word` is not right until [`Lifted::guess`].
    #[inline(never)]
    pub fn new(graph: &'a LaneGraph, observed: &'a [u8], table: &[Costs; 256]) -> Self {
        let sixteens = match observed.iter().fold(0, |any, kind| any | kind) {
            ..16 => 1,
            _ => observed.iter().fold(0, |seen, kind| seen | 1 << (kind / 16)),
        };
        let by_kind = |first: usize| {
            let costs = std::array::from_fn(|x| std::array::from_fn(|kind| table[first + kind][x]));
            let cheapest =
                |kind: usize| (0..Q).min_by_key(|&x| table[first + kind][x]).unwrap_or(0) as u8;
            (first as i16, costs, std::array::from_fn(cheapest))
        };
        let (field, columns) = (graph.base().field(), graph.base().n());
        let over = |label: usize| field.inv(label.max(1) as u8);
        Self {
            graph,
            observed: observed.as_chunks().0,
            tables: ones(sixteens).map(|sixteen| by_kind(16 * sixteen)).collect(),
            turned: vec![None; columns],
            changed: vec![false; columns],
            word: Planes::zeros(field.s(), observed.len()),
            starts: std::array::from_fn(|label| {
                std::array::from_fn(|y| {
                    u16::from(field.mul(over(label), (y % Q) as u8)) * LANES as u16
                })
            }),
        }
    }

    pub fn degrees(&self) -> Vec<usize> {
        self.graph.rows().iter().flat_map(|links| [links.len(); LANES / LAYER]).collect()
    }

    /// Decides each symbol by its own costs.
    #[inline(always)]
    pub fn guess<R: Register>(&mut self) {
        let s = Q.ilog2() as usize;
        for (planes, observed) in self.word.words.chunks_exact_mut(s).zip(self.observed) {
            let kinds = widened(observed);
            for lane in (0..LANES).step_by(R::WIDTH) {
                let (kinds, mut best) = (R::load(&kinds[lane..]), R::splat(0));
                for (first, _, cheapest) in &self.tables {
                    best = best.or(index(kinds, *first).look_up(cheapest));
                }
                for b in 0..s {
                    planes[b] |= best.left(15 - b as u32).signs() << lane;
                }
            }
        }
    }

    /// Readies a layer's columns, lists them in `slots`, and returns the layer's first lane.
    #[inline(always)]
    pub fn enter<R: Register>(
        &mut self,
        layer: usize,
        memory: &mut Memory,
        slots: &mut Vec<Slot>,
    ) -> usize {
        for link in &self.graph.rows()[layer / 2] {
            let column = link.col as usize;
            match self.turned[column].replace(link.shift) {
                None => self.fill::<R>(column, link.shift.into(), &mut memory.columns()[column]),
                Some(before) if before == link.shift => (),
                Some(before) => {
                    turn::<R, Q>(memory.around::<Q>(column), link.shift.wrapping_sub(before).into())
                }
            }
            self.changed[column] = true;
            slots.push(Slot { column, starts: self.starts[link.label as usize % Q] });
        }
        layer % 2 * LAYER
    }

    #[inline(always)]
    fn fill<R: Register>(&self, column: usize, by: usize, costs: &mut Column<Q>) {
        let twice = [widened(&self.observed[column]); 2];
        for lane in (0..LANES).step_by(R::WIDTH) {
            let (kinds, mut own) =
                (R::load(&twice.as_flattened()[by % LANES + lane..]), [R::splat(0); Q]);
            for (first, table, _) in &self.tables {
                let index = index(kinds, *first);
                for x in 0..Q {
                    own[x] = own[x].or(index.look_up(&table[x]));
                }
            }
            for x in 0..Q {
                own[x].store(&mut costs[x][lane..]);
            }
        }
    }

    /// Brings `word` up to date.
    #[inline(always)]
    pub fn decide<R: Register>(&mut self, columns: &[Column<Q>]) {
        let s = Q.ilog2() as usize;
        for (column, planes) in self.word.words.chunks_exact_mut(s).enumerate() {
            if !std::mem::take(&mut self.changed[column]) {
                continue;
            }
            let (costs, mut bits) = (&columns[column], [0u64; 4]);
            for lane in (0..LANES).step_by(R::WIDTH) {
                // The value rides in the low bits of its cost.
                let mut best = R::splat(i16::MAX);
                for x in 0..Q {
                    let cost = R::load(&costs[x][lane..]).min(R::splat(0x7FF)).max(R::splat(0));
                    best = best.min(cost.left(4).or(R::splat(x as i16)));
                }
                for b in 0..s {
                    bits[b] |= best.left(15 - b as u32).signs() << lane;
                }
            }
            for b in 0..s {
                planes[b] = bits[b].rotate_left(self.turned[column].unwrap_or(0).into());
            }
        }
    }

    /// For each layer, the checks that `word` fails.
    #[inline(never)]
    pub fn failing(&self) -> Vec<u32> {
        let halves = |lanes: u64| [lanes as u32, (lanes >> LAYER) as u32];
        self.graph.failing_checks(&self.word.words).into_iter().flat_map(halves).collect()
    }
}

#[inline(always)]
fn widened(kinds: &[u8; LANES]) -> [i16; LANES] {
    let mut wide = [0; LANES];
    for lane in 0..LANES {
        wide[lane] = kinds[lane].into();
    }
    wide
}

/// Each kind's place among the sixteen from `first`, or 16 if it has none.
#[inline(always)]
fn index<R: Register>(kinds: R, first: i16) -> R {
    kinds.sub(R::splat(first)).and(R::splat(0xFF)).min(R::splat(16))
}

/// Moves lane `z + by` of a column to lane z. `window` is the column, with a layer's width of other
/// memory on each side.
#[inline(always)]
fn turn<R: Register, const Q: usize>(window: &mut [i16], by: usize) {
    const EDGE: [[i16; LAYER]; 2] = [[0; LAYER], [-1; LAYER]];
    let (parts, whole, rest) = (LANES / R::WIDTH, by / R::WIDTH, by % R::WIDTH);
    let window = &mut window[..Q * LANES + 2 * LAYER];
    // A value's last part runs off its end; the lanes that it lacks end the part before its first.
    let wraps = R::load(&EDGE.as_flattened()[LAYER - R::WIDTH + rest..]);
    let (stays, mut head) = (R::splat(-1).sub(wraps), R::load(&window[LAYER - R::WIDTH + rest..]));
    for x in 0..Q {
        let (start, mut moved) = (LAYER + x * LANES, [head; 8]);
        for part in 0..parts {
            moved[part] = R::load(&window[start + part * R::WIDTH + rest..]);
        }
        let last = moved[parts - 1];
        (moved[parts - 1], head) = (last.and(stays).or(head.and(wraps)), last);
        for part in 0..parts {
            moved[part].store(&mut window[start + part.wrapping_sub(whole) % parts * R::WIDTH..]);
        }
    }
}
