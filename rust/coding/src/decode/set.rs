//! The paper's set decoder (section II-D), on cosets.
//!
//! The paper's fixed point does not depend on the schedule, so this keeps one coset for each
//! symbol, not a message for each edge, and visits only checks whose symbols have changed.

use super::Decoded;
use crate::subspace::Subspace;
use crate::{Code, Edge};

pub struct SetDecoder<'a> {
    code: &'a Code,
    sets: Decoded,
    /// H times the representatives.
    syndrome: Vec<u8>,
    /// For each check, the unknown bits in its symbols.
    unknown_bits: Vec<u32>,
    waiting: Vec<u32>,
    is_waiting: Vec<bool>,
    /// The unresolved edges of the check in hand, each with the sum of those before it.
    open: Vec<(Edge, Subspace)>,
}

impl<'a> SetDecoder<'a> {
    pub fn new(code: &'a Code, symbols: &[u8], erased: &[u8]) -> Self {
        let sets = Decoded::from_read(symbols, erased);
        let mut unknown_bits = vec![0; code.m()];
        for col in sets.unresolved() {
            code.col(col)
                .iter()
                .for_each(|e| unknown_bits[e.row as usize] += u32::from(erased[col]));
        }
        Self {
            code,
            syndrome: code.syndrome(&sets.symbols),
            sets,
            unknown_bits,
            waiting: (0..code.m() as u32).collect(),
            is_waiting: vec![true; code.m()],
            open: Vec::new(),
        }
    }

    /// Decodes to the end. Returns the sets at the start and after each iteration that changed
    /// something; the last may name contradictions.
    pub fn trace(mut self) -> Vec<Decoded> {
        let mut trace = vec![self.sets.clone()];
        while self.step() {
            trace.push(self.sets.clone());
        }
        if !self.sets.contradictions.is_empty() {
            let Decoded { contradictions, iterations, .. } = self.sets;
            trace.push(Decoded { contradictions, iterations, ..trace[0].clone() });
        }
        trace
    }

    pub(super) fn into_sets(self) -> Decoded {
        self.sets
    }

    /// One iteration: visits every waiting check in turn. Returns whether any set shrank and no
    /// check was contradicted.
    pub fn step(&mut self) -> bool {
        let mut shrank = false;
        for row in std::mem::take(&mut self.waiting) {
            match self.visit(row as usize) {
                Some(changed) => shrank |= changed,
                None => self.sets.contradictions.push(row),
            }
            self.is_waiting[row as usize] = false;
        }
        self.sets.iterations += u32::from(shrank);
        shrank && self.sets.contradictions.is_empty()
    }

    /// Cuts each symbol of a check to the values that the others allow. `None` is a contradiction.
    fn visit(&mut self, row: usize) -> Option<bool> {
        if self.unknown_bits[row] == 0 {
            return (self.syndrome[row] == 0).then_some(false);
        }
        let field = self.code.field();
        let mut before = Subspace::default();
        self.open.clear();
        for edge in self.code.row(row) {
            let space = self.sets.spaces[edge.col as usize];
            if !space.is_zero() {
                self.open.push((*edge, before));
                before = before.sum(space.scaled(field.times(edge.label)));
            }
        }
        let (mut after, mut shrank) = (Subspace::default(), false);
        while let Some((edge, before)) = self.open.pop() {
            let (col, times) = (edge.col as usize, field.times(edge.label));
            let space = self.sets.spaces[col];
            let (offset, kept) = space.solve(times, self.syndrome[row], before.sum(after))?;
            let gained = space.dim() - kept.dim();
            if gained > 0 {
                self.shrink(col, offset, kept, gained as u32);
                shrank = true;
            }
            after = after.sum(kept.scaled(times));
        }
        Some(shrank)
    }

    fn shrink(&mut self, col: usize, offset: u8, kept: Subspace, gained_bits: u32) {
        let old = self.sets.symbols[col];
        let new = kept.reduce(old ^ offset);
        (self.sets.symbols[col], self.sets.spaces[col]) = (new, kept);
        self.code.add_to_syndrome(&mut self.syndrome, col, old ^ new);
        for edge in self.code.col(col) {
            self.unknown_bits[edge.row as usize] -= gained_bits;
            if !std::mem::replace(&mut self.is_waiting[edge.row as usize], true) {
                self.waiting.push(edge.row);
            }
        }
    }
}
