//! Many pages, in order, at a few bytes for each run of them.

use super::{Address, Array};
use crate::Result;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Neighbouring pages of one block.
#[derive(Clone, Copy, Serialize)]
pub struct Run {
    block: u32,
    page: u32,
    count: u32,
}

#[derive(Clone, Default, Serialize)]
#[serde(transparent)]
pub struct Selection {
    runs: VecDeque<Run>,
    #[serde(skip)]
    pages: usize,
}

impl Selection {
    pub fn len(&self) -> usize {
        self.pages
    }

    pub fn is_empty(&self) -> bool {
        self.pages == 0
    }

    /// Adds `count` pages from `first` on.
    pub fn push(&mut self, first: Address, count: u32) {
        let Address { block, page } = first;
        match self.runs.back_mut() {
            Some(last) if (last.block, last.page + last.count) == (block, page) => {
                last.count += count
            }
            _ => self.runs.push_back(Run { block, page, count }),
        }
        self.pages += count as usize;
    }

    /// Takes out the first page.
    pub fn pop(&mut self) -> Option<Address> {
        let run = self.runs.front_mut()?;
        let first = Address { block: run.block, page: run.page };
        (run.page, run.count, self.pages) = (run.page + 1, run.count - 1, self.pages - 1);
        if run.count == 0 {
            self.runs.pop_front();
        }
        Some(first)
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BlockKind {
    /// It differs from a new one.
    Touched,
    /// Some page is not a plain blank.
    Used,
    /// Some page is programmed.
    Written,
    /// Its last erase was torn or failed.
    Unerased,
}

impl Array {
    /// Ascending.
    pub fn blocks(&self, kind: BlockKind) -> impl DoubleEndedIterator<Item = u32> {
        let blocks = self.state.blocks.iter().filter(move |(_, block)| match kind {
            BlockKind::Touched => true,
            BlockKind::Used => !block.pages.is_empty(),
            BlockKind::Written => block.pages.any_programmed(),
            BlockKind::Unerased => block.unfinished_erase,
        });
        blocks.map(|(&index, _)| index)
    }

    /// The programmed pages of a block or of the chip; with `blanks`, also those that are torn or
    /// injected without being programmed.
    pub fn select(&self, block: Option<u32>, blanks: bool) -> Result<Selection> {
        block.map(|block| self.die.geometry.check_block(block)).transpose()?;
        let mut selection = Selection::default();
        for (&block, contents) in
            self.state.blocks.range(block.unwrap_or(0)..=block.unwrap_or(u32::MAX))
        {
            for (pages, _) in
                contents.pages.runs().iter().filter(|run| blanks || run.1.programmed())
            {
                selection.push(Address { block, page: pages.start }, pages.len() as u32);
            }
        }
        Ok(selection)
    }
}
