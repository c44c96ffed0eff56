//! The gap's checks with the pivot symbols eliminated from them.
//!
//! That matrix is dense and n wide, so it is never stored. One pass over the pivots gives 64 of
//! its rows, or 64 of its columns.

use super::group::{Group, add, scaled, symbol};
use crate::Code;
use crate::lanes::{LANES, Planes};
use crate::triangle::Triangle;

/// Adding `factor` times the check `pivot` to the check `other` removes the pivot's symbol from it.
struct Step {
    pivot: u32,
    other: u32,
    factor: u8,
}

pub struct Gap<'a> {
    code: &'a Code,
    rows: &'a [u32],
    /// In the order of the pivots, so that a pass reads them in sequence.
    steps: Vec<Step>,
    /// A group of 64 symbols for each check, and room for [`add_at`] after the last.
    checks: Vec<u64>,
}

/// What [`Gap::leading_cols`] found.
pub struct Leading {
    /// Pairs of a combination and a column, in an order in which each can be pivoted on.
    pub pairs: Vec<(usize, u32)>,
    /// Whether the combinations without a column are known to depend on the others.
    pub complete: bool,
}

impl<'a> Gap<'a> {
    pub fn new(code: &'a Code, triangle: &'a Triangle) -> Self {
        let (field, rows) = (code.field(), &triangle.gap_rows);
        // Finding the columns first lets their cache misses overlap.
        let cols: Vec<_> = triangle.pivots.iter().map(|x| code.col(x.col as usize)).collect();
        let mut steps = Vec::with_capacity(cols.iter().map(|col| col.len()).sum());
        for (pivot, col) in triangle.pivots.iter().zip(cols) {
            steps.extend(col.iter().map(|edge| Step {
                pivot: pivot.row,
                other: edge.row,
                factor: edge.label,
            }));
        }
        steps.retain(|step| step.other != step.pivot);
        let mut scales = vec![0; code.m()];
        triangle.pivots.iter().for_each(|x| scales[x.row as usize] = field.inv(x.label));
        steps.iter_mut().for_each(|x| x.factor = field.mul(scales[x.pivot as usize], x.factor));
        Self { code, rows, steps, checks: vec![0; code.m() * field.s() + 8] }
    }

    /// The columns of `candidates` that are independent of those before them, in `count`
    /// combinations of the gap's checks. `weights` has each check's `count` weights, at most 64.
    ///
    /// The search ends early once dependent columns have cost as much as a pass. It is then
    /// cheaper to eliminate those found and ask again, which makes the dependent ones zero.
    pub fn leading_cols(
        &mut self,
        count: usize,
        weights: impl Iterator<Item = Planes>,
        candidates: impl Iterator<Item = u32>,
    ) -> Leading {
        let (field, s) = (self.code.field(), self.code.field().s());
        self.checks.fill(0);
        for (&row, weights) in self.rows.iter().zip(weights) {
            self.checks[row as usize * s..][..s].copy_from_slice(&weights.words);
        }
        for step in &self.steps {
            let term = scaled(field, step.factor, self.check(step.other));
            add_at(&mut self.checks, step.pivot as usize * s, term);
        }
        // Entry i is a column whose first non-zero symbol is a one in lane i.
        let mut echelon: [Option<Group>; LANES] = [None; LANES];
        let (mut pairs, mut wasted) = (Vec::new(), 0);
        for col in candidates {
            let (mut column, mut work) = (Group::default(), 0);
            for edge in self.code.col(col as usize) {
                add(&mut column, &scaled(field, edge.label, self.check(edge.row)));
            }
            while let Some(lane) = first_lane(&column) {
                let lead = symbol(&column[..s], lane);
                let Some(known) = &echelon[lane] else {
                    echelon[lane] = Some(scaled(field, field.inv(lead), &column[..s]));
                    pairs.push((lane, col));
                    work = 0;
                    break;
                };
                add(&mut column, &scaled(field, lead, &known[..s]));
                work += 1;
            }
            wasted += work;
            if pairs.len() == count || wasted > self.steps.len() {
                return Leading { pairs, complete: false };
            }
        }
        Leading { pairs, complete: true }
    }

    /// For each of at most 64 `cols`, what [`Triangle::gap_syndrome`] leaves of a one there.
    pub fn columns(&mut self, cols: &[u32]) -> Vec<Vec<u8>> {
        let (field, s) = (self.code.field(), self.code.field().s());
        self.checks.fill(0);
        for (lane, &col) in cols.iter().enumerate() {
            for edge in self.code.col(col as usize) {
                let one = scaled(field, edge.label, &[1 << lane]);
                add_at(&mut self.checks, edge.row as usize * s, one);
            }
        }
        for step in self.steps.iter().rev() {
            let term = scaled(field, step.factor, self.check(step.pivot));
            add_at(&mut self.checks, step.other as usize * s, term);
        }
        let column = |lane| self.rows.iter().map(|&row| symbol(self.check(row), lane)).collect();
        (0..cols.len()).map(column).collect()
    }

    fn check(&self, row: u32) -> &[u64] {
        let s = self.code.field().s();
        &self.checks[row as usize * s..][..s]
    }
}

/// Adds all eight words, which is quicker than a loop over the s that are not zero.
#[inline]
fn add_at(words: &mut [u64], start: usize, term: Group) {
    add(&mut words[start..start + 8], &term);
}

fn first_lane(group: &Group) -> Option<usize> {
    let any = group.iter().fold(0, |any, plane| any | plane);
    (any != 0).then(|| any.trailing_zeros() as usize)
}
