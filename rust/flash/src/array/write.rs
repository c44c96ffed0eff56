//! Program and erase: the rules, and what faults and power cuts make of them.

use super::faults::{Fate, Operation};
use super::page::Page;
use super::page_map::PageMap;
use super::state::{Block, Cut, Meta, UNMARKED};
use super::{Address, Array, Outcome};
use crate::cells::Layer;
use crate::stream::Stream;
use crate::{Error, Result};
use qmbc_coding::lanes::Planes;
use qmbc_coding::random::key;
use std::sync::Arc;

/// How far a failing program or erase gets.
const FAILED_PROGRESS: f32 = 0.5;
/// How far an operation must get to change what is all or nothing: a marker, or a count of cycles.
const DECISIVE_PROGRESS: f32 = 0.5;

/// How one program or erase will go.
#[derive(Clone, Copy)]
struct Course {
    operation: Operation,
    address: Address,
    progress: f32,
    fate: Fate,
    torn: bool,
    busy_us: f64,
}

impl Course {
    fn outcome(&self) -> Outcome {
        match self.fate {
            _ if self.torn => Outcome::Torn,
            Fate::Works => Outcome::Ok,
            Fate::FailsSilently => Outcome::FailedSilently,
            Fate::Fails(_) => Outcome::Failed,
        }
    }

    fn count(&self, meta: &mut Meta) {
        let counters = &mut meta.counters;
        let (done, failed) = match self.operation {
            Operation::Erase => (&mut counters.erases, &mut counters.failed_erases),
            _ => (&mut counters.programs, &mut counters.failed_programs),
        };
        *done += 1;
        *failed += u64::from(self.outcome() == Outcome::Failed);
        counters.power_cuts += u64::from(self.torn);
        counters.busy_us += self.busy_us;
        meta.cut = meta.cut.and_then(Cut::nearer);
    }
}

impl Array {
    /// Puts a level in each cell of a page. `marker` is spare byte 0, normally 0xFF. `length` is
    /// kept with the page, for reports.
    pub fn program(
        &mut self,
        address: Address,
        levels: Planes,
        marker: u8,
        length: Option<u32>,
    ) -> Result<()> {
        let mut page = self.page(address)?.map(Arc::unwrap_or_clone).unwrap_or_default();
        let course = self.plan(Operation::Program, address)?;
        if !self.state.meta.lenient {
            self.check_program(address, &page)?;
        }
        let (old_marker, programs) =
            (self.marker(address.block), self.block(address.block).programs);
        let key = key(&[self.die.seed, Stream::Voltage as u64, address.id(), programs]);
        // The length is that of the program which the cells show most.
        if page.layers.iter().all(|old| old.charge <= course.progress) || !page.programmed {
            page.length = length;
        }
        let marker = if course.progress < DECISIVE_PROGRESS { UNMARKED } else { marker };
        let written_days = self.state.meta.retention_days;
        Layer { levels: levels.into(), charge: course.progress, written_days, key }
            .add_to(&mut page.layers);
        page.programmed = true;
        self.carry_out(course, |block| {
            block.programs += 1;
            block.next_page = block.next_page.max(address.page + 1);
            if marker != UNMARKED && address.page == 0 {
                block.marker = Some(old_marker & marker);
            } else if marker != UNMARKED {
                page.marker = Some(page.marker.unwrap_or(UNMARKED) & marker);
            }
            block.pages.put(address.page, page);
        })
    }

    fn check_program(&self, address: Address, page: &Page) -> Result<()> {
        let block = self.block(address.block);
        let broken = if block.unfinished_erase {
            "was programmed after an erase that did not finish".into()
        } else if page.programmed && page.is_torn() {
            "was programmed twice: its last program was torn or failed, though it may look blank"
                .into()
        } else if page.programmed {
            "was programmed twice".into()
        } else if address.page < block.next_page {
            format!("was programmed out of order, after page {}", block.next_page - 1)
        } else {
            return Ok(());
        };
        Err(Error::Rule(format!("{address} {broken}; erase block {} first", address.block)))
    }

    pub fn erase(&mut self, index: u32) -> Result<()> {
        self.die.geometry.check_block(index)?;
        let course = self.plan(Operation::Erase, Address { block: index, page: 0 })?;
        let reported = matches!(course.outcome(), Outcome::Ok | Outcome::FailedSilently)
            || course.progress == 1.0;
        let mut left = Vec::new();
        for number in self.block(index).pages.numbers().filter(|_| course.progress < 1.0) {
            let mut page = self
                .page(Address { block: index, page: number })?
                .map(Arc::unwrap_or_clone)
                .unwrap_or_default();
            page.layers.iter_mut().for_each(|layer| layer.charge *= 1.0 - course.progress);
            // After a silent failure the firmware may fairly take the block as erased.
            page.programmed &= !reported;
            left.push((number, page));
        }
        let (reads_cleared, was_marked) = (self.state.meta.reads, self.marker(index) != UNMARKED);
        // Read disturb is charge, and goes at the pace of the rest.
        let reads = (self.reads(index) as f64 * (1.0 - f64::from(course.progress))).round() as u64;
        self.carry_out(course, |block| {
            (block.reads, block.reads_cleared) = (reads, reads_cleared);
            (block.unfinished_erase, block.pages) = (!reported, PageMap::default());
            left.into_iter().for_each(|(number, page)| block.pages.put(number, page));
            if reported {
                block.next_page = 0;
            }
            if course.progress >= DECISIVE_PROGRESS {
                block.pe_cycles += 1;
                block.erases += 1;
                block.remembered.clear();
                // Silicon does not spare the marker: a lenient erase loses it for good.
                block.marker = if was_marked { Some(UNMARKED) } else { block.marker };
            }
        })
    }

    /// Forgets the pages of a block that is not to be erased. It is the host's doing, not an
    /// operation of the chip: the marker and the wear stay, and no time passes.
    pub fn discard(&mut self, index: u32) -> Result<()> {
        self.die.geometry.check_block(index)?;
        self.check_writable()?;
        self.check_power()?;
        self.change(index, |_, block| (block.pages, block.next_page) = (PageMap::default(), 0))
    }

    /// Writes 0x00 to the block's marker. This works on a failing block and breaks no rule.
    pub fn mark_bad(&mut self, block: u32) -> Result<()> {
        self.set_marker(block, 0)
    }

    pub(crate) fn set_marker(&mut self, index: u32, marker: u8) -> Result<()> {
        self.die.geometry.check_block(index)?;
        self.check_writable()?;
        self.check_power()?;
        let (marker, busy_us) = (self.marker(index) & marker, self.die.model.profile.program_us);
        self.change(index, |meta, block| {
            block.marker = Some(marker);
            meta.counters.busy_us += busy_us;
        })?;
        self.log.record(
            &self.state.meta,
            Operation::MarkBad,
            Address { block: index, page: 0 },
            Outcome::Ok,
            busy_us,
        );
        Ok(())
    }

    fn plan(&self, operation: Operation, address: Address) -> Result<Course> {
        self.check_writable()?;
        self.check_power()?;
        let (block, profile) = (self.block(address.block), &self.die.model.profile);
        let (verb, count, full_us) = match operation {
            Operation::Erase => ("erased", block.erases, profile.erase_us),
            _ => ("programmed", block.programs, profile.program_us),
        };
        if !self.state.meta.lenient && self.marker(address.block) != UNMARKED {
            return Err(Error::Rule(format!(
                "block {} is marked bad and was {verb}; skip marked blocks",
                address.block
            )));
        }
        let fate = self.state.faults.fate(
            &self.die,
            operation,
            address,
            count,
            self.pe_cycles(address.block),
        );
        let cut = self.due_cut();
        let progress = cut.unwrap_or(1.0) * if fate == Fate::Works { 1.0 } else { FAILED_PROGRESS };
        let busy_us = full_us * f64::from(cut.unwrap_or(1.0));
        Ok(Course { operation, address, progress, fate, torn: cut.is_some(), busy_us })
    }

    fn carry_out(&mut self, course: Course, edit: impl FnOnce(&mut Block)) -> Result<()> {
        let Course { operation, address, progress, .. } = course;
        self.change(address.block, |meta, block| {
            course.count(meta);
            if progress > 0.0 {
                edit(block);
            }
        })?;
        self.log.record(&self.state.meta, operation, address, course.outcome(), course.busy_us);
        self.draw_power(course.torn);
        let what = || match operation {
            Operation::Erase => format!("the erase of block {}", address.block),
            _ => format!("the program of {address}"),
        };
        if course.torn {
            return Err(Error::PowerLoss(format!(
                "power was cut {:.0}% into {}",
                100.0 * progress,
                what()
            )));
        }
        match course.fate {
            Fate::Fails(reason) => Err(Error::Failed(format!(
                "{} failed: {reason}; mark the block bad and use another",
                what()
            ))),
            _ => Ok(()),
        }
    }
}
