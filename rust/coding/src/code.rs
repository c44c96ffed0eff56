//! A code: a sparse parity-check matrix over a field.

use crate::encoder::Encoder;
use crate::lanes::LaneGraph;
use crate::{Error, Field, Result, counted, ensure};
use std::sync::OnceLock;

/// The most symbols, and the most checks, that a code may have.
pub const MAX_LENGTH: usize = 4_000_000;
pub const MAX_EDGES: usize = 40_000_000;

/// A non-zero entry of the matrix: `row` is a check and `col` a symbol.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Edge {
    pub row: u32,
    pub col: u32,
    pub label: u8,
}

/// Edges in one order, with where each row or column begins.
#[derive(Clone)]
struct Adjacency {
    edges: Vec<Edge>,
    starts: Vec<u32>,
}

impl Adjacency {
    fn new(edges: &[Edge], count: usize, node: impl Fn(&Edge) -> u32) -> Self {
        let mut starts = vec![0u32; count + 1];
        edges.iter().for_each(|edge| starts[node(edge) as usize + 1] += 1);
        (0..count).for_each(|i| starts[i + 1] += starts[i]);
        let (mut next, mut sorted) = (starts.clone(), edges.to_vec());
        for edge in edges {
            let slot = &mut next[node(edge) as usize];
            sorted[*slot as usize] = *edge;
            *slot += 1;
        }
        Self { edges: sorted, starts }
    }

    #[inline(always)]
    fn of(&self, node: usize) -> &[Edge] {
        &self.edges[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}

pub struct Code {
    field: Field,
    by_row: Adjacency,
    by_col: Adjacency,
    encoder: OnceLock<Result<Encoder>>,
    lift: OnceLock<Option<LaneGraph>>,
}

impl Clone for Code {
    fn clone(&self) -> Self {
        Self::from_parts(self.field.clone(), self.by_row.clone(), self.by_col.clone())
    }
}

/// Refuses a size past the limits, before anything of that size is allocated.
pub fn check_size(n: usize, m: usize, edges: usize) -> Result<()> {
    ensure!((1..=MAX_LENGTH).contains(&n), "n is {n}; a code has 1 to {MAX_LENGTH} symbols");
    ensure!((1..=MAX_LENGTH).contains(&m), "m is {m}; a code has 1 to {MAX_LENGTH} checks");
    ensure!(edges <= MAX_EDGES, "the code has {edges} edges; the limit is {MAX_EDGES}");
    Ok(())
}

impl Code {
    /// A code of `n` symbols and `m` checks. The order of `edges` does not matter.
    pub fn new(field: Field, n: usize, m: usize, edges: &[Edge]) -> Result<Self> {
        check_size(n, m, edges.len())?;
        let q = field.q();
        for (i, &Edge { row, col, label }) in edges.iter().enumerate() {
            ensure!((row as usize) < m, "edge {i} has row {row}; rows run from 0 to {}", m - 1);
            ensure!(
                (col as usize) < n,
                "edge {i} has column {col}; columns run from 0 to {}",
                n - 1
            );
            ensure!(
                (1..q).contains(&label.into()),
                "edge {i} has label {label}; labels in GF({q}) run from 1 to {}",
                q - 1
            );
        }
        // Two stable counting sorts order each row by column, and each column by row.
        let by_row = Adjacency::new(&Adjacency::new(edges, n, |e| e.col).edges, m, |e| e.row);
        let by_col = Adjacency::new(&by_row.edges, n, |e| e.col);
        for pair in by_row.edges.windows(2) {
            let Edge { row, col, .. } = pair[0];
            ensure!(
                (row, col) != (pair[1].row, pair[1].col),
                "row {row}, column {col} is given twice; give each edge once"
            );
        }
        Ok(Self::from_parts(field, by_row, by_col))
    }

    fn from_parts(field: Field, by_row: Adjacency, by_col: Adjacency) -> Self {
        Self { field, by_row, by_col, encoder: OnceLock::new(), lift: OnceLock::new() }
    }

    /// The same graph with other labels, given in the order of [`Code::edges`].
    pub fn with_labels(&self, labels: &[u8]) -> Result<Self> {
        let count = self.edges().len();
        ensure!(
            labels.len() == count,
            "{} {} given for {}",
            counted(labels.len(), "label"),
            if labels.len() == 1 { "was" } else { "were" },
            counted(count, "edge")
        );
        let relabel = |(edge, &label): (&Edge, &u8)| Edge { label, ..*edge };
        let edges: Vec<_> = self.edges().iter().zip(labels).map(relabel).collect();
        Self::new(self.field.clone(), self.n(), self.m(), &edges)
    }

    pub fn field(&self) -> &Field {
        &self.field
    }

    pub fn n(&self) -> usize {
        self.by_col.starts.len() - 1
    }

    pub fn m(&self) -> usize {
        self.by_row.starts.len() - 1
    }

    /// All edges, by row and then by column.
    pub fn edges(&self) -> &[Edge] {
        &self.by_row.edges
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Edge] {
        self.by_row.of(row)
    }

    #[inline(always)]
    pub fn col(&self, col: usize) -> &[Edge] {
        self.by_col.of(col)
    }

    /// The encoder, planned on first use.
    pub fn encoder(&self) -> Result<&Encoder> {
        self.encoder.get_or_init(|| Encoder::new(self)).as_ref().map_err(Error::clone)
    }

    /// The base graph, if the matrix is made of 64 by 64 circulants and q is at most 16.
    pub fn lift(&self) -> Option<&LaneGraph> {
        self.lift.get_or_init(|| LaneGraph::detect(self)).as_ref()
    }

    /// H times `word`.
    pub fn syndrome(&self, word: &[u8]) -> Vec<u8> {
        let term = |sum, edge: &Edge| sum ^ self.field.mul(edge.label, word[edge.col as usize]);
        (0..self.m()).map(|row| self.row(row).iter().fold(0, term)).collect()
    }

    /// Updates `syndrome` for `delta` added to symbol `col`.
    #[inline]
    pub fn add_to_syndrome(&self, syndrome: &mut [u8], col: usize, delta: u8) {
        let times = self.field.times(delta);
        for edge in self.col(col) {
            syndrome[edge.row as usize] ^= times[edge.label as usize];
        }
    }
}
