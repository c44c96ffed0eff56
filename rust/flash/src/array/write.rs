//! Program and erase, and what faults, power cuts and resets make of them.

use super::faults::{Fate, Operation};
use super::page_map::PageMap;
use super::rules::Breach;
use super::state::{Block, Cut, Meta};
use super::work::{Contents, Ending, Work};
use super::{Address, Array, Die, Outcome, Page};
use crate::stream::Stream;
use crate::{Error, Result};
use qmbc_coding::random::key;
use std::sync::Arc;

/// How far a failing program or erase gets.
const FAILED_PROGRESS: f32 = 0.5;

/// What stops an operation that the pins are busy with.
#[derive(Clone, Copy)]
pub enum Interruption {
    Reset,
    PowerCycle,
}

/// How one program or erase will go.
#[derive(Clone, Copy)]
struct Course {
    operation: Operation,
    address: Address,
    progress: f32,
    fate: Fate,
    torn: bool,
    busy_us: f64,
    /// The block's, beforehand.
    marker: u8,
}

/// The latest operation, with what it takes to make it end sooner than it did.
#[derive(Clone)]
pub(super) struct Underway {
    course: Course,
    work: Work,
    before: Block,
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

    fn ending(&self) -> Ending {
        let told = matches!(self.outcome(), Outcome::Ok | Outcome::FailedSilently);
        Ending {
            progress: self.progress,
            reported: told || self.progress == 1.0,
            marker: self.marker,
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

    fn what(&self) -> String {
        match self.operation {
            Operation::Erase => format!("the erase of block {}", self.address.block),
            _ => format!("the program of {}", self.address),
        }
    }

    /// The earlier pages that a program puts at risk, as a clause.
    fn at_risk(&self, die: &Die) -> String {
        let (first, page) = (die.sharing(self.address.page).start, self.address.page);
        let pages = match page - first {
            _ if [0.0, 1.0].contains(&self.progress) => return String::new(),
            0 => return String::new(),
            1 => format!("page {first}"),
            _ => format!("pages {first} to {}", page - 1),
        };
        format!(", which may have destroyed {pages} on the same word line")
    }

    fn verdict(&self, die: &Die) -> Result<()> {
        match self.fate {
            _ if self.torn => Err(Error::PowerLoss(format!(
                "power was cut {:.0}% into {}{}",
                100.0 * self.progress,
                self.what(),
                self.at_risk(die)
            ))),
            Fate::Fails(reason) => Err(Error::Failed(format!(
                "{} failed: {reason}{}; mark the block bad and use another",
                self.what(),
                self.at_risk(die)
            ))),
            _ => Ok(()),
        }
    }
}

impl Array {
    pub fn program(&mut self, address: Address, contents: Contents) -> Result<()> {
        self.program_noting(address, contents, |_| None)
    }

    /// `mistake` may find one in programming the page as it is, which breaks no rule of the array.
    pub(crate) fn program_noting(
        &mut self,
        address: Address,
        contents: Contents,
        mistake: impl FnOnce(&Page) -> Option<String>,
    ) -> Result<()> {
        let (old, blank) = (self.page(address)?, Page::default());
        let (course, page) = (self.plan(Operation::Program, address)?, old.as_deref());
        let broken =
            self.judge(self.rule_on_program(address, page.unwrap_or(&blank), &contents))?;
        let breach = broken.or_else(|| page.and_then(mistake).map(Breach::plain));
        let programs = self.block(address.block).programs;
        let contents = self.beside_its_neighbours(address, contents)?;
        let work = Work::Program {
            page: address.page,
            contents,
            key: key(&[self.die.seed, Stream::Voltage as u64, address.id(), programs]),
            written_days: self.state.meta.retention_days,
            believed_days: self.state.meta.believed_days,
        };
        self.carry_out(
            course,
            work,
            old.map(|page| (address.page, page)).into_iter().collect(),
            breach,
        )
    }

    pub fn erase(&mut self, block: u32) -> Result<()> {
        self.die.geometry.check_block(block)?;
        let course = self.plan(Operation::Erase, Address { block, page: 0 })?;
        let breach = self.judge(self.rule_on_marks(block, "erased"))?;
        let mut pages = Vec::new();
        if self.store.is_some() && (course.progress < 1.0 || self.manner.interruptible) {
            for page in self.block(block).pages.numbers() {
                pages.extend(self.page(Address { block, page })?.map(|found| (page, found)));
            }
        }
        let work = Work::Erase { reads: self.reads(block), reads_cleared: self.state.meta.reads };
        self.carry_out(course, work, pages, breach)
    }

    /// Forgets the pages of a block that is not to be erased. It is the host's doing, not an
    /// operation of the chip: the marks and the wear stay, and no time passes.
    pub fn discard(&mut self, index: u32) -> Result<()> {
        self.die.geometry.check_block(index)?;
        self.check_writable()?;
        self.check_power()?;
        self.change(index, |_, block| (block.pages, block.next_page) = (PageMap::default(), 0))
    }

    /// Tears the latest operation at `share` of its course, if it was made
    /// [interruptible](super::Manner) and the array has not been used since.
    pub fn interrupt(&mut self, share: f32, cause: Interruption) -> Result<()> {
        let Some(underway) = self.volatile.underway.take() else { return Ok(()) };
        let Underway { course: whole, work, mut before } = *underway;
        let (progress, busy_us) = (whole.progress * share, whole.busy_us * f64::from(share));
        let course = Course { progress, busy_us, torn: true, ..whole };
        // The pages that the work left alone.
        for (&number, page) in self.block(course.address.block).pages.held() {
            if before.pages.contains(number) {
                before.pages.held_mut().entry(number).or_insert_with(|| page.clone());
            }
        }
        work.apply(&self.die, &mut before, course.ending());
        self.change(course.address.block, |meta, block| {
            meta.counters.busy_us -= whole.busy_us - busy_us;
            *block = before;
        })?;
        self.log_to_rewrite().tear(course.operation, busy_us);
        let (place, percent) = (Some(course.address), 100.0 * share);
        let tore = format!("{percent:.0}% into {}, and tore it", course.what());
        match cause {
            Interruption::Reset if !self.die.spare.as_datasheet => {}
            Interruption::Reset => {
                self.note_mistake(
                    place,
                    format!("a reset came {tore}; wait until the chip is ready"),
                );
            }
            Interruption::PowerCycle => self.note_caution(
                place,
                format!("power went {tore}; count nothing as stored until the chip is ready"),
            ),
        }
        Ok(())
    }

    /// The latest operation has run its course, and no reset can tear it now.
    pub(super) fn settle(&mut self) {
        self.volatile.underway = None;
    }

    /// The same, and each host is told.
    pub fn finish(&mut self) {
        self.settle();
        self.volatile.dialogues.iter_mut().for_each(|(_, host)| host.end_wait());
    }

    fn plan(&self, operation: Operation, address: Address) -> Result<Course> {
        self.check_writable()?;
        self.check_power()?;
        let (block, profile) = (self.block(address.block), &self.die.model.profile);
        let (count, full_us) = match operation {
            Operation::Erase => (block.erases, profile.erase_us),
            _ => (block.programs, profile.program_us),
        };
        let pe_cycles = self.pe_cycles(address.block);
        let fate = self.state.faults.fate(&self.die, operation, address, count, pe_cycles);
        let (cut, marker) = (self.due_cut(), self.marker(address.block));
        let progress = cut.unwrap_or(1.0) * if fate == Fate::Works { 1.0 } else { FAILED_PROGRESS };
        let busy_us = full_us * f64::from(cut.unwrap_or(1.0));
        Ok(Course { operation, address, progress, fate, torn: cut.is_some(), busy_us, marker })
    }

    /// `pages` are those that the work needs in memory.
    fn carry_out(
        &mut self,
        course: Course,
        work: Work,
        pages: Vec<(u32, Arc<Page>)>,
        breach: Option<Breach>,
    ) -> Result<()> {
        let (Course { operation, address, progress, .. }, die) = (course, self.die.clone());
        let underway = (self.manner.interruptible && !course.torn).then(|| {
            let old = self.block(address.block);
            let kept =
                if operation == Operation::Erase { old.pages.clone() } else { old.pages.outline() };
            let (remembered, marks) = (old.remembered.clone(), old.marks.clone());
            let mut before =
                Block { pages: kept, remembered, notes: old.notes.clone(), marks, ..*old };
            before.pages.hold(pages.iter().cloned());
            Box::new(Underway { course, work: work.clone(), before })
        });
        self.change(address.block, |meta, block| {
            course.count(meta);
            if progress > 0.0 {
                block.pages.hold(pages);
                work.apply(&die, block, course.ending());
            }
        })?;
        self.volatile.underway = underway;
        match breach {
            Some(Breach { note, unseen: false }) => self.note_mistake(Some(address), note),
            Some(Breach { note, unseen: true }) => self.note_caution(Some(address), note),
            None => {}
        }
        self.log.record(&self.state.meta, operation, address, course.outcome(), course.busy_us);
        self.occupy_die(operation, address, course.busy_us);
        self.draw_power(course.torn);
        course.verdict(&die)
    }
}
