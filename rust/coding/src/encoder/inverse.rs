//! The dense inverse of the gap's system, built by Gauss-Jordan elimination on bit planes.

use super::group::{add, scaled};
use crate::Field;
use crate::lanes::Planes;

/// Column k is what a one in gap check k asks of the symbol of each row.
pub struct Inverse {
    columns: Vec<Planes>,
}

impl Inverse {
    pub fn identity(field: &Field, size: usize) -> Self {
        let mut columns = vec![Planes::zeros(field.s(), size); size];
        columns.iter_mut().enumerate().for_each(|(k, column)| column.set(k, 1));
        Self { columns }
    }

    /// For each gap check, its weight in each of `rows`.
    pub fn rows(&self, rows: &[usize]) -> impl Iterator<Item = Planes> {
        self.columns.iter().map(|column| select(column, rows))
    }

    /// Drops the other rows.
    pub fn keep_rows(&mut self, rows: &[usize]) {
        self.columns.iter_mut().for_each(|column| *column = select(column, rows));
    }

    /// Gives `row` to the symbol whose one leaves `gap_syndrome`, and clears it from other rows.
    pub fn pivot(&mut self, field: &Field, row: usize, gap_syndrome: &[u8]) {
        let mut update = self.times(field, gap_syndrome);
        let lead = update.get(row);
        update.set(row, lead ^ 1);
        let width = update.words.len();
        let mut multiples = vec![0; field.q() * width];
        for bit in 0..field.s() {
            let (known, next) = multiples.split_at_mut(width << bit);
            let factor = field.mul(1 << bit, field.inv(lead));
            add_scaled(field, &mut next[..width], factor, &update.words);
            let (power, rest) = next.split_at_mut(width);
            for (sum, term) in rest.chunks_exact_mut(width).zip(known[width..].chunks_exact(width))
            {
                sum.copy_from_slice(power);
                add(sum, term);
            }
        }
        for column in &mut self.columns {
            let entry = column.get(row) as usize;
            if entry != 0 {
                add(&mut column.words, &multiples[entry * width..][..width]);
            }
        }
    }

    /// Columns of equal weight are added first, so that only s sums need a multiplication.
    pub fn times(&self, field: &Field, weights: &[u8]) -> Planes {
        let mut product = Planes::zeros(field.s(), self.columns.first().map_or(0, Planes::len));
        let width = product.words.len();
        if width == 0 {
            return product;
        }
        let mut sums = vec![0; field.q() * width];
        for (column, &weight) in self.columns.iter().zip(weights).filter(|(_, w)| **w != 0) {
            add(&mut sums[weight as usize * width..][..width], &column.words);
        }
        for bit in (0..field.s()).rev() {
            let (without, with) = sums[..width << (bit + 1)].split_at_mut(width << bit);
            add(without, with);
            let (total, rest) = with.split_at_mut(width);
            rest.chunks_exact(width).for_each(|sum| add(total, sum));
            add_scaled(field, &mut product.words, 1 << bit, total);
        }
        product
    }
}

fn select(column: &Planes, rows: &[usize]) -> Planes {
    Planes::from_symbols(column.s(), &rows.iter().map(|&row| column.get(row)).collect::<Vec<_>>())
}

fn add_scaled(field: &Field, sum: &mut [u64], factor: u8, term: &[u64]) {
    for (sum, term) in sum.chunks_exact_mut(field.s()).zip(term.chunks_exact(field.s())) {
        add(sum, &scaled(field, factor, term));
    }
}
