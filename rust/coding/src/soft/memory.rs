//! The decoder's columns and messages, kept from one decode to the next and never cleared.

use super::LAYER;
use super::check::Column;
use crate::lanes::LANES;

const CACHE_LINE: usize = 64;

/// A margin, the columns, a margin, then the messages.
#[derive(Default)]
pub struct Memory {
    cells: Vec<i16>,
    /// Where the columns start, at a cache line, and where they end.
    start: usize,
    end: usize,
}

impl Memory {
    /// Makes room for `rows` rows of a column, and `messages` values.
    pub fn reserve(&mut self, rows: usize, messages: usize) {
        let size = CACHE_LINE / 2 + 2 * LAYER + rows * LANES + messages;
        if self.cells.len() < size {
            self.cells = vec![0; size];
        }
        self.start = LAYER + self.cells.as_ptr().addr().wrapping_neg() % CACHE_LINE / 2;
        self.end = self.start + rows * LANES;
    }

    #[inline(always)]
    pub fn columns_and_messages<const Q: usize>(&mut self) -> (&mut [Column<Q>], &mut [i16]) {
        let (columns, rest) = self.cells[self.start..].split_at_mut(self.end - self.start);
        (columns.as_chunks_mut().0.as_chunks_mut().0, &mut rest[LAYER..])
    }

    #[inline(always)]
    pub fn columns<const Q: usize>(&mut self) -> &mut [Column<Q>] {
        self.columns_and_messages().0
    }

    /// From a margin's width before a column on.
    #[inline(always)]
    pub fn around<const Q: usize>(&mut self, column: usize) -> &mut [i16] {
        &mut self.cells[self.start + column * Q * LANES - LAYER..]
    }
}
