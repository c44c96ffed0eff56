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
    pub fn new(code: &Code) -> Self {
        let mut degrees: Vec<usize> = (0..code.n()).map(|col| code.col(col).len()).collect();
        // Columns by their degree in the remaining rows; entries go stale and are skipped.
        let mut buckets = vec![Vec::new(); degrees.iter().max().map_or(0, |most| most + 1)];
        degrees.iter().enumerate().for_each(|(col, &degree)| buckets[degree].push(col as u32));
        let mut removed = vec![false; code.m()];
        let mut triangle = Self { pivots: Vec::new(), gap_rows: Vec::new() };
        let mut lowest = 1;
        while lowest < buckets.len() {
            let Some(col) = buckets[lowest].pop() else {
                lowest += 1;
                continue;
            };
            if degrees[col as usize] != lowest {
                continue;
            }
            for edge in code.col(col as usize) {
                if std::mem::replace(&mut removed[edge.row as usize], true) {
                    continue;
                }
                if degrees[col as usize] == 1 {
                    triangle.pivots.push(*edge);
                } else {
                    triangle.gap_rows.push(edge.row);
                }
                for neighbour in code.row(edge.row as usize) {
                    let degree = &mut degrees[neighbour.col as usize];
                    *degree -= 1;
                    if *degree > 0 {
                        buckets[*degree].push(neighbour.col);
                        lowest = lowest.min(*degree);
                    }
                }
            }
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

    /// The first of `candidates` that occurs in a combination of the gap's checks, once the pivot
    /// symbols have been eliminated from it.
    pub fn column_in(&self, code: &Code, combination: &[u8], candidates: &[u32]) -> Option<u32> {
        let field = code.field();
        let mut weights = vec![0; code.m()];
        self.gap_rows.iter().zip(combination).for_each(|(&row, &y)| weights[row as usize] = y);
        let entry = |weights: &[u8], col: u32| {
            let term = |sum, edge: &Edge| sum ^ field.mul(edge.label, weights[edge.row as usize]);
            code.col(col as usize).iter().fold(0, term)
        };
        for pivot in &self.pivots {
            let weight = field.mul(field.inv(pivot.label), entry(&weights, pivot.col));
            weights[pivot.row as usize] = weight;
        }
        candidates.iter().copied().find(|&col| entry(&weights, col) != 0)
    }
}
