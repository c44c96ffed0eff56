//! Any code: a layer's costs are fetched lane by lane, into a column for each slot. Its checks may
//! share symbols, so what goes back is the change.

use super::check::{Column, Slot};
use super::{Costs, LAYER};
use crate::lanes::{LANES, Planes};
use crate::{Code, Edge};

pub struct Gathered<'a, const Q: usize> {
    code: &'a Code,
    /// Checks in order of degree, so that few lanes of a layer idle.
    rows: Vec<&'a [Edge]>,
    costs: Vec<[i16; Q]>,
    /// The columns as they were fetched.
    fetched: Vec<Column<Q>>,
}

fn edges_at<'a>(
    rows: &'a [&[Edge]],
    layer: usize,
    slot: usize,
) -> impl Iterator<Item = (usize, &'a Edge)> {
    rows[layer * LAYER..].iter().take(LAYER).map_while(move |row| row.get(slot)).enumerate()
}

// Nothing here gains from wider instructions, so it is not compiled for each set of them.
impl<'a, const Q: usize> Gathered<'a, Q> {
    #[inline(never)]
    pub fn new(code: &'a Code, observed: &[u8], table: &[Costs; 256]) -> Self {
        let prior = |&kind: &u8| std::array::from_fn(|x| table[kind as usize][x].into());
        let costs = observed.iter().map(prior).collect();
        Self { code, rows: by_degree(code), costs, fetched: Vec::new() }
    }

    pub fn degrees(&self) -> Vec<usize> {
        self.rows.iter().step_by(LAYER).map(|row| row.len()).collect()
    }

    #[inline(never)]
    pub fn enter(&mut self, layer: usize, columns: &mut [Column<Q>], slots: &mut Vec<Slot>) {
        let columns = &mut columns[..self.rows[layer * LAYER].len()];
        for (slot, column) in columns.iter_mut().enumerate() {
            // A lane with no edge here holds a symbol that is surely zero.
            (0..Q).for_each(|x| column[x][..LAYER].fill(if x == 0 { 0 } else { i16::MAX / 2 }));
            for (lane, edge) in edges_at(&self.rows, layer, slot) {
                let (times, costs) =
                    (self.code.field().times(edge.label), &self.costs[edge.col as usize]);
                (0..Q).for_each(|x| column[times[x] as usize % Q][lane] = costs[x]);
            }
            slots.push(Slot { column: slot, starts: std::array::from_fn(|y| (y * LANES) as u16) });
        }
        self.fetched.clear();
        self.fetched.extend_from_slice(columns);
    }

    #[inline(never)]
    pub fn leave(&mut self, layer: usize, columns: &[Column<Q>]) {
        for (slot, (change, after)) in self.fetched.iter_mut().zip(columns).enumerate().rev() {
            for (change, after) in change.iter_mut().zip(after) {
                (0..LAYER).for_each(|lane| change[lane] = after[lane].saturating_sub(change[lane]));
            }
            for (lane, edge) in edges_at(&self.rows, layer, slot) {
                let (times, total) =
                    (self.code.field().times(edge.label), &mut self.costs[edge.col as usize]);
                (0..Q).for_each(|x| {
                    total[x] = total[x].saturating_add(change[times[x] as usize % Q][lane])
                });
            }
        }
    }

    fn symbols(&self) -> Vec<u8> {
        let cheapest = |costs: &[i16; Q]| (0..Q).min_by_key(|&x| costs[x]).unwrap_or(0) as u8;
        self.costs.iter().map(cheapest).collect()
    }

    /// The cheapest value of each symbol.
    #[inline(never)]
    pub fn word(&self) -> Planes {
        Planes::from_symbols(Q.ilog2() as usize, &self.symbols())
    }

    /// For each layer, the checks that [`Gathered::word`] fails.
    #[inline(never)]
    pub fn failing(&self) -> Vec<u32> {
        let symbols = self.symbols();
        let term =
            |sum, edge: &Edge| sum ^ self.code.field().mul(edge.label, symbols[edge.col as usize]);
        let mask = |layer: &[&[Edge]]| {
            layer.iter().rfold(0, |mask, row| mask << 1 | u32::from(row.iter().fold(0, term) != 0))
        };
        self.rows.chunks(LAYER).map(mask).collect()
    }
}

fn by_degree(code: &Code) -> Vec<&[Edge]> {
    let mut rows: Vec<&[Edge]> = (0..code.m()).map(|row| code.row(row)).collect();
    rows.sort_by_key(|row| std::cmp::Reverse(row.len()));
    rows
}
