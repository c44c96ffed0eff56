//! The systematic encoder, for H of any rank.
//!
//! Triangulation leaves a gap of g checks, which a dense g by g inverse solves. A word costs
//! O(edges + g^2); g is about n/2000 for a (3,27) code and n/60 for a (3,6) code.
//!
//! Stored pages depend on which symbols carry the message, so that choice may never change.

use crate::lanes::{LANES, LaneGraph};
use crate::triangle::Triangle;
use crate::{Code, Edge, Field, Result, ensure};

/// The dense inverse takes the square of this in bytes.
const MAX_GAP: usize = 20_000;

pub struct Encoder {
    triangle: Triangle,
    /// For each gap check, the symbol that it fixes; `None` if the check is redundant.
    gap_cols: Vec<Option<u32>>,
    /// Column k is what a one in gap check k asks of the symbols in `gap_cols`.
    inverse: Vec<Vec<u8>>,
    message_cols: Vec<u32>,
    /// The plan for the base graph, of which this one is the lift.
    base: Option<Box<Encoder>>,
}

impl Encoder {
    pub(crate) fn new(code: &Code) -> Result<Self> {
        if let Some(encoder) = code.lift().and_then(|lift| Self::lifted(code, lift)) {
            return Ok(encoder);
        }
        let last_first: Vec<u32> = (0..code.n() as u32).rev().collect();
        Self::plan(code, Triangle::new(code), &last_first)
    }

    /// A plan that keeps circulants whole, if the base matrix has full rank.
    ///
    /// Circulants of size 64 form the local ring GF(q)[x]/(x+1)^64, so a block matrix is
    /// invertible exactly when its matrix of labels is.
    fn lifted(code: &Code, lift: &LaneGraph) -> Option<Self> {
        let base = Self::new(lift.base()).ok()?;
        if base.k() + lift.base().m() != lift.base().n() {
            return None;
        }
        let lanes = |block: u32| (0..LANES as u32).map(move |lane| block * LANES as u32 + lane);
        let lift_pivot = |pivot: &Edge| {
            let block = pivot.col;
            let edges = lanes(pivot.row).flat_map(|row| code.row(row as usize));
            edges.filter(move |edge| edge.col / LANES as u32 == block).copied()
        };
        let triangle = Triangle {
            pivots: base.triangle.pivots.iter().flat_map(lift_pivot).collect(),
            gap_rows: base.triangle.gap_rows.iter().copied().flat_map(lanes).collect(),
        };
        let candidates: Vec<u32> =
            base.gap_cols.iter().flatten().copied().flat_map(lanes).collect();
        let encoder = Self::plan(code, triangle, &candidates).ok()?;
        Some(Self { base: Some(Box::new(base)), ..encoder })
    }

    /// Gauss-Jordan on the gap, fetching from H only the g columns that it pivots on.
    fn plan(code: &Code, triangle: Triangle, candidates: &[u32]) -> Result<Self> {
        let (field, gap) = (code.field(), triangle.gap_rows.len());
        ensure!(
            gap <= MAX_GAP,
            "encoding this code needs a dense {gap} by {gap} system and the limit is {MAX_GAP}; \
             use a shorter or sparser code, or drop its redundant checks"
        );
        let unit = |k| (0..gap).map(|i| u8::from(i == k)).collect();
        let mut inverse: Vec<Vec<u8>> = (0..gap).map(unit).collect();
        let mut gap_cols = Vec::with_capacity(gap);
        for i in 0..gap {
            let combination: Vec<u8> = inverse.iter().map(|column| column[i]).collect();
            let found = triangle.column_in(code, &combination, candidates);
            gap_cols.push(found);
            let Some(col) = found else { continue };
            let mut syndrome = vec![0; code.m()];
            code.add_to_syndrome(&mut syndrome, col as usize, 1);
            let mut update = combine(field, &inverse, &triangle.gap_syndrome(code, syndrome));
            let scale = field.inv(update[i]);
            update[i] ^= 1;
            let multiple = |a| update.iter().map(|&x| field.mul(a, x)).collect::<Vec<u8>>();
            let mut multiples = vec![None; field.q()];
            for (column, &y) in inverse.iter_mut().zip(&combination).filter(|(_, y)| **y != 0) {
                let a = field.mul(y, scale);
                add(column, multiples[a as usize].get_or_insert_with(|| multiple(a)));
            }
        }
        let mut free = vec![true; code.n()];
        let parity =
            triangle.pivots.iter().map(|pivot| &pivot.col).chain(gap_cols.iter().flatten());
        parity.for_each(|&col| free[col as usize] = false);
        let message_cols = (0..code.n() as u32).filter(|&col| free[col as usize]).collect();
        Ok(Self { triangle, gap_cols, inverse, message_cols, base: None })
    }

    /// Symbols in a message: n minus the rank of H.
    pub fn k(&self) -> usize {
        self.message_cols.len()
    }

    /// Where the message's symbols stand in a codeword, ascending.
    pub fn message_cols(&self) -> &[u32] {
        &self.message_cols
    }

    /// The base graph's plan, if the code can be encoded 64 symbols at a time.
    pub fn base(&self) -> Option<&Encoder> {
        self.base.as_deref()
    }

    pub(crate) fn triangle(&self) -> &Triangle {
        &self.triangle
    }

    /// The symbols, with their values, that clear `gap_syndrome`.
    pub(crate) fn solve_gap(&self, field: &Field, gap_syndrome: &[u8]) -> Vec<(usize, u8)> {
        let values = combine(field, &self.inverse, gap_syndrome);
        let pair = |(col, value): (&Option<u32>, u8)| Some(((*col)? as usize, value));
        self.gap_cols.iter().zip(values).filter_map(pair).collect()
    }

    /// Writes the codeword of `message`, k symbols below q, to `word`.
    pub fn encode(&self, code: &Code, message: &[u8], word: &mut [u8]) {
        word.fill(0);
        self.message_cols.iter().zip(message).for_each(|(&col, &x)| word[col as usize] = x);
        let mut syndrome = code.syndrome(word);
        let gap_syndrome = self.triangle.gap_syndrome(code, syndrome.clone());
        for (col, value) in self.solve_gap(code.field(), &gap_syndrome) {
            word[col] = value;
            code.add_to_syndrome(&mut syndrome, col, value);
        }
        self.triangle.substitute(code, &mut syndrome, |col, value| word[col] = value);
    }
}

#[inline]
fn add(sum: &mut [u8], term: &[u8]) {
    sum.iter_mut().zip(term).for_each(|(a, b)| *a ^= b);
}

/// A square matrix times a vector. Columns with equal weights are added first, which vectorises.
fn combine(field: &Field, columns: &[Vec<u8>], weights: &[u8]) -> Vec<u8> {
    let mut by_weight: Vec<Option<Vec<u8>>> = vec![None; field.q()];
    for (column, &weight) in columns.iter().zip(weights).filter(|(_, weight)| **weight != 0) {
        add(by_weight[weight as usize].get_or_insert_with(|| vec![0; column.len()]), column);
    }
    let mut product = vec![0; columns.len()];
    for (weight, sum) in by_weight.iter().enumerate() {
        let times = field.times(weight as u8);
        product.iter_mut().zip(sum.iter().flatten()).for_each(|(p, &x)| *p ^= times[x as usize]);
    }
    product
}
