//! The systematic encoder, for H of any rank.
//!
//! Triangulation leaves a gap of g checks, which a dense g by g inverse solves. A word costs
//! O(edges + g^2); g is about n/2000 for a (3,27) code and n/60 for a (3,6) code.
//!
//! Stored pages depend on which symbols carry the message, so that choice may never change. Parity
//! goes to the triangle's pivots and then, from the last column to the first, to each column that
//! is independent of those already taken.

mod gap;
mod group;
mod inverse;

use crate::lanes::{LANES, LaneGraph, Planes};
use crate::triangle::Triangle;
use crate::{Code, Edge, Field, Result, ensure};
use gap::Gap;
use inverse::Inverse;

/// The dense inverse holds the square of this in symbols.
const MAX_GAP: usize = 20_000;

pub struct Encoder {
    triangle: Triangle,
    /// The symbols that the gap's checks fix, ascending: one for each row of `inverse`.
    gap_cols: Vec<u32>,
    inverse: Inverse,
    message_cols: Vec<u32>,
    /// The plan for the base graph, of which this one is the lift.
    base: Option<Box<Encoder>>,
}

impl Encoder {
    pub(crate) fn new(code: &Code) -> Result<Self> {
        if let Some(encoder) = code.lift().and_then(|lift| Self::lifted(code, lift)) {
            return Ok(encoder);
        }
        Self::plan(code, Triangle::new(code), None)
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
        let candidates: Vec<u32> = base.gap_cols.iter().copied().flat_map(lanes).collect();
        let encoder = Self::plan(code, triangle, Some(&candidates)).ok()?;
        Some(Self { base: Some(Box::new(base)), ..encoder })
    }

    /// `candidates` are the columns that the gap may fix, if not all.
    fn plan(code: &Code, triangle: Triangle, candidates: Option<&[u32]>) -> Result<Self> {
        let gap = triangle.gap_rows.len();
        ensure!(
            gap <= MAX_GAP,
            "encoding this code needs a dense {gap} by {gap} system and the limit is {MAX_GAP}; \
             use a shorter or sparser code, or drop its redundant checks"
        );
        let (gap_cols, inverse) = invert_gap(code, &triangle, candidates);
        let mut free = vec![true; code.n()];
        let parity = triangle.pivots.iter().map(|pivot| &pivot.col).chain(&gap_cols);
        parity.for_each(|&col| free[col as usize] = false);
        let mut message_cols = Vec::with_capacity(code.n() - triangle.pivots.len());
        message_cols.extend((0..code.n() as u32).filter(|&col| free[col as usize]));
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

    pub(crate) fn gap_cols(&self) -> &[u32] {
        &self.gap_cols
    }

    /// The values of [`Encoder::gap_cols`] that clear `gap_syndrome`.
    pub(crate) fn solve_gap(&self, field: &Field, gap_syndrome: &[u8]) -> Planes {
        self.inverse.times(field, gap_syndrome)
    }

    /// Writes the codeword of `message`, k symbols below q, to `word`.
    pub fn encode(&self, code: &Code, message: &[u8], word: &mut [u8]) {
        word.fill(0);
        self.message_cols.iter().zip(message).for_each(|(&col, &x)| word[col as usize] = x);
        let mut syndrome = code.syndrome(word);
        let gap_syndrome = self.triangle.gap_syndrome(code, syndrome.clone());
        let values = self.solve_gap(code.field(), &gap_syndrome).to_symbols();
        for (&col, value) in self.gap_cols.iter().zip(values) {
            word[col as usize] = value;
            code.add_to_syndrome(&mut syndrome, col as usize, value);
        }
        self.triangle.substitute(code, &mut syndrome, |col, value| word[col] = value);
    }
}

/// Gauss-Jordan on the gap, 64 rows at a time, fetching only the columns that it pivots on.
///
/// A column that is independent of the earlier ones in some rows is so in the whole matrix. The
/// columns chosen therefore do not depend on how the rows are grouped.
fn invert_gap(code: &Code, triangle: &Triangle, candidates: Option<&[u32]>) -> (Vec<u32>, Inverse) {
    let (field, size) = (code.field(), triangle.gap_rows.len());
    let mut inverse = Inverse::identity(field, size);
    if size == 0 {
        return (Vec::new(), inverse);
    }
    let count = candidates.map_or(code.n(), <[u32]>::len);
    let last_first = (0..count).rev().map(|i| candidates.map_or(i as u32, |cols| cols[i]));
    let mut gap = Gap::new(code, triangle);
    let (mut open, mut fixed): (Vec<usize>, _) = ((0..size).collect(), Vec::new());
    while !open.is_empty() {
        let rows = open.split_off(open.len().saturating_sub(LANES));
        let leading = gap.leading_cols(rows.len(), inverse.rows(&rows), last_first.clone());
        let (lanes, cols): (Vec<usize>, Vec<u32>) = leading.pairs.into_iter().unzip();
        for ((&lane, &col), column) in lanes.iter().zip(&cols).zip(gap.columns(&cols)) {
            inverse.pivot(field, rows[lane], &column);
            fixed.push((col, rows[lane]));
        }
        if !leading.complete {
            open.extend((0..rows.len()).filter(|i| !lanes.contains(i)).map(|i| rows[i]));
        }
    }
    fixed.sort_unstable();
    let (cols, rows): (Vec<u32>, Vec<usize>) = fixed.into_iter().unzip();
    inverse.keep_rows(&rows);
    (cols, inverse)
}
