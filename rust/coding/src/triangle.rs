//! Greedy approximate triangulation of H (Richardson and Urbanke, "Efficient encoding of
//! low-density parity-check codes", 2001).

use crate::{Code, Edge};

/// Checks that each fix one symbol by substitution, and the few that are left over.
pub struct Triangle {
    /// A pivot's check holds no earlier pivot's symbol, so they are solved last to first.
    pub pivots: Vec<Edge>,
    pub gap_rows: Vec<u32>,
}

impl Triangle {
    /// Takes a column of the lowest degree in the remaining rows and removes those rows, until
    /// none is left. Among equals it takes the one whose degree fell last, or else the last one.
    pub fn new(code: &Code) -> Self {
        let mut rest = Remainder::new(code);
        let mut triangle = Self { pivots: Vec::with_capacity(code.m()), gap_rows: Vec::new() };
        while rest.edges > 0 {
            let col = rest.pop_single().unwrap_or_else(|| {
                let col = rest.pop_lowest();
                for edge in code.col(col as usize) {
                    if rest.cols[col as usize].degree > 1 && !rest.is_removed[edge.row as usize] {
                        triangle.gap_rows.push(edge.row);
                        rest.remove(edge.row);
                    }
                }
                col
            });
            let row = rest.cols[col as usize].rows;
            rest.remove(row);
            triangle.pivots.extend(code.row(row as usize).iter().find(|edge| edge.col == col));
        }
        triangle
    }

    /// Clears the pivots' checks in `syndrome`, reporting each pivot symbol's value to `set`.
    pub fn substitute(&self, code: &Code, syndrome: &mut [u8], mut set: impl FnMut(usize, u8)) {
        let field = code.field();
        for pivot in self.pivots.iter().rev() {
            let value = field.mul(field.inv(pivot.label), syndrome[pivot.row as usize]);
            code.add_to_syndrome(syndrome, pivot.col as usize, value);
            set(pivot.col as usize, value);
        }
    }

    /// What substitution leaves in the gap's checks.
    pub fn gap_syndrome(&self, code: &Code, mut syndrome: Vec<u8>) -> Vec<u8> {
        self.substitute(code, &mut syndrome, |_, _| ());
        self.gap_rows.iter().map(|&row| syndrome[row as usize]).collect()
    }
}

/// A column within the remaining rows.
#[derive(Clone, Copy)]
struct Column {
    degree: u32,
    /// The XOR of those rows. It names the last one without a cache miss in H.
    rows: u32,
}

/// The rows not yet removed. Entries of its stacks of columns go stale and are skipped.
struct Remainder<'a> {
    code: &'a Code,
    edges: usize,
    cols: Vec<Column>,
    is_removed: Vec<bool>,
    /// The first `single_count` are a stack of the columns of degree one.
    singles: Vec<u32>,
    single_count: usize,
    /// A stack for each higher degree. They are seldom wanted, so they are updated only then.
    by_degree: Vec<Vec<u32>>,
    /// The rows removed since that update.
    recent: Vec<u32>,
}

impl<'a> Remainder<'a> {
    fn new(code: &'a Code) -> Self {
        let column = |col| {
            let edges = code.col(col);
            Column { degree: edges.len() as u32, rows: edges.iter().fold(0, |x, e| x ^ e.row) }
        };
        let cols: Vec<Column> = (0..code.n()).map(column).collect();
        let most = cols.iter().map(|col| col.degree as usize).fold(1, usize::max);
        let mut by_degree = vec![Vec::new(); most + 1];
        (0..code.n()).for_each(|col| by_degree[cols[col].degree as usize].push(col as u32));
        let (first, mut singles) = (std::mem::take(&mut by_degree[1]), vec![0; code.n() + 1]);
        singles[..first.len()].copy_from_slice(&first);
        Self {
            code,
            edges: code.edges().len(),
            cols,
            is_removed: vec![false; code.m()],
            singles,
            single_count: first.len(),
            by_degree,
            recent: Vec::new(),
        }
    }

    fn remove(&mut self, row: u32) {
        let edges = self.code.row(row as usize);
        self.edges -= edges.len();
        self.is_removed[row as usize] = true;
        self.recent.push(row);
        let (cols, singles, mut count) =
            (&mut self.cols[..], &mut self.singles[..], self.single_count);
        for edge in edges {
            let col = &mut cols[edge.col as usize];
            *col = Column { degree: col.degree - 1, rows: col.rows ^ row };
            // A branch here would be mispredicted for about one edge in three.
            singles[count] = edge.col;
            count += usize::from(col.degree == 1);
        }
        self.single_count = count;
    }

    fn pop_single(&mut self) -> Option<u32> {
        let stack = &self.singles[..self.single_count];
        let top = stack.iter().rposition(|&col| self.cols[col as usize].degree == 1);
        self.single_count = top.unwrap_or(0);
        top.map(|top| stack[top])
    }

    /// A column of the lowest degree, when some edges remain and no column has degree one.
    fn pop_lowest(&mut self) -> u32 {
        for edge in self.recent.drain(..).flat_map(|row| self.code.row(row as usize)) {
            let degree = self.cols[edge.col as usize].degree as usize;
            if degree > 1 {
                self.by_degree[degree].push(edge.col);
            }
        }
        let pop = |(degree, stack): (usize, &mut Vec<u32>)| {
            let is_current = |&col: &u32| self.cols[col as usize].degree as usize == degree;
            std::iter::from_fn(|| stack.pop()).find(is_current)
        };
        let found = self.by_degree.iter_mut().enumerate().skip(2).find_map(pop);
        found.expect("a remaining edge has a column")
    }
}
