//! Faults as configuration. Each is a function of the seed, the address and the block's history.

use super::{Address, Die};
use crate::Result;
use crate::stream::Stream;
use qmbc_coding::random::Rng;
use qmbc_coding::{counted, ensure};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Operation {
    Read,
    Program,
    Erase,
    MarkBad,
    /// Only in the log: a driver did what the part forbids.
    Mistake,
    /// Only in the log: a driver did what is allowed, and often goes wrong.
    Caution,
}

/// An address at which an operation always fails.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Failing {
    pub operation: Operation,
    pub block: u32,
    pub page: Option<u32>,
    pub silent: bool,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StuckCell {
    pub block: u32,
    pub page: u32,
    pub cell: u32,
    pub level: u8,
}

/// `docs/faults.md` describes each field.
#[derive(Clone, Default, PartialEq, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Faults {
    pub seed: Option<u64>,
    pub bad_blocks: BTreeSet<u32>,
    /// Further bad blocks, drawn into `bad_blocks` when the faults are set.
    pub bad_block_count: u32,
    pub endurance: Option<u64>,
    pub endurance_spread: f64,
    pub program_failure_rate: f64,
    pub erase_failure_rate: f64,
    pub silent_program_failure_rate: f64,
    pub silent_erase_failure_rate: f64,
    pub failing: Vec<Failing>,
    pub stuck_cell_rate: f64,
    pub stuck_cells: Vec<StuckCell>,
    pub blank_flips: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Fate {
    Works,
    FailsSilently,
    /// With the reason.
    Fails(&'static str),
}

impl Faults {
    /// Checked against a chip, with its bad blocks drawn.
    pub(crate) fn resolved(mut self, die: &Die) -> Result<Self> {
        let (geometry, cells, levels) = (die.geometry, die.cells, die.model.levels());
        for (name, value) in [
            ("endurance_spread", self.endurance_spread),
            ("program_failure_rate", self.program_failure_rate),
            ("erase_failure_rate", self.erase_failure_rate),
            ("silent_program_failure_rate", self.silent_program_failure_rate),
            ("silent_erase_failure_rate", self.silent_erase_failure_rate),
            ("stuck_cell_rate", self.stuck_cell_rate),
        ] {
            ensure!((0.0..=1.0).contains(&value), "{name} is {value}; it must be from 0 to 1");
        }
        ensure!(
            self.blank_flips as usize <= cells,
            "blank_flips is {}; a page has {cells} cells",
            self.blank_flips
        );
        self.bad_blocks.iter().try_for_each(|&block| geometry.check_block(block))?;
        for &Failing { operation, block, page, .. } in &self.failing {
            ensure!(
                matches!(operation, Operation::Program | Operation::Erase),
                "only a program or an erase can be set to fail"
            );
            geometry.check_address(Address { block, page: page.unwrap_or(0) })?;
        }
        for &StuckCell { block, page, cell, level } in &self.stuck_cells {
            geometry.check_address(Address { block, page })?;
            ensure!((cell as usize) < cells, "cell is {cell}; it must be from 0 to {}", cells - 1);
            ensure!(
                (level as usize) < levels,
                "level is {level}; it must be from 0 to {}",
                levels - 1
            );
        }
        // Makers guarantee block 0, so it is never drawn.
        let good = geometry.blocks as usize - 1 - self.bad_blocks.range(1..).count();
        let count = std::mem::take(&mut self.bad_block_count) as usize;
        ensure!(
            count <= good,
            "bad_block_count is {count}; this chip has {good} besides block 0",
            good = counted(good, "good block")
        );
        let (wanted, mut rng) =
            (self.bad_blocks.len() + count, self.rng(die, Stream::BadBlocks, &[]));
        while self.bad_blocks.len() < wanted {
            self.bad_blocks.insert(1 + rng.below(geometry.blocks as usize - 1) as u32);
        }
        Ok(self)
    }

    fn rng(&self, die: &Die, stream: Stream, path: &[u64]) -> Rng {
        Rng::new(&[self.seed.unwrap_or(die.seed), stream as u64, qmbc_coding::random::key(path)])
    }

    /// What becomes of the `count`-th program or erase of a block that has had `pe_cycles`.
    pub(crate) fn fate(
        &self,
        die: &Die,
        operation: Operation,
        address: Address,
        count: u64,
        pe_cycles: u64,
    ) -> Fate {
        if self.bad_blocks.contains(&address.block) {
            return Fate::Fails("the block left the factory bad");
        }
        if let Some(endurance) = self.endurance {
            let deviate = self.rng(die, Stream::Endurance, &[address.block.into()]).normal();
            let limit =
                (endurance as f64 * libm::exp(self.endurance_spread * deviate)).round() as u64;
            // A block gives `limit` erases, and can still be programmed after the last of them.
            if pe_cycles + u64::from(operation == Operation::Erase) > limit {
                return Fate::Fails("the block is worn out");
            }
        }
        let here = |f: &&Failing| {
            let page = f.page.filter(|_| operation == Operation::Program).unwrap_or(address.page);
            (f.operation, f.block, page) == (operation, address.block, address.page)
        };
        let (loud, silent) = match self.failing.iter().find(here) {
            Some(failing) => (f64::from(u8::from(!failing.silent)), 1.0),
            None if operation == Operation::Erase => {
                (self.erase_failure_rate, self.silent_erase_failure_rate)
            }
            None => (self.program_failure_rate, self.silent_program_failure_rate),
        };
        match self.rng(die, Stream::Failure, &[operation as u64, address.id(), count]).unit() {
            draw if draw < loud => Fate::Fails("a fault was set for it"),
            draw if draw < loud + silent => Fate::FailsSilently,
            _ => Fate::Works,
        }
    }

    /// The cells of a page's word line that hold one level whatever is done to them.
    pub(crate) fn stuck(&self, die: &Die, address: Address) -> Vec<(usize, u8)> {
        let (line, mut stuck) = (die.word_line_of(address), Vec::new());
        if self.stuck_cell_rate > 0.0 {
            let (mut rng, mut cell) = (self.rng(die, Stream::Stuck, &[line.id()]), 0usize);
            loop {
                let gap = libm::log(1.0 - rng.unit()) / libm::log1p(-self.stuck_cell_rate);
                cell = cell.saturating_add(gap as usize);
                if cell >= die.cells {
                    break;
                }
                stuck.push((cell, rng.below(die.model.levels()) as u8));
                cell += 1;
            }
        }
        let is_here =
            |c: &&StuckCell| die.word_line_of(Address { block: c.block, page: c.page }) == line;
        let named = self.stuck_cells.iter().filter(is_here);
        stuck.extend(named.map(|c| (c.cell as usize, c.level)));
        stuck
    }

    /// The cells of a blank page that read as level 1, after the block's `erases`-th erase.
    pub(crate) fn flipped(&self, die: &Die, address: Address, erases: u64) -> BTreeSet<usize> {
        let (mut rng, mut cells) =
            (self.rng(die, Stream::BlankFlips, &[address.id(), erases]), BTreeSet::new());
        while cells.len() < self.blank_flips as usize {
            cells.insert(rng.below(die.cells));
        }
        cells
    }
}
