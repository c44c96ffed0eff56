//! A chip: an array, and the controller that stands before it.

mod batch;
mod copies;
mod design;
mod program;
mod report;
mod threads;
mod totals;
mod verdict;

pub use batch::Reading;
pub use copies::Snapshot;
pub use design::{Design, Options, Shape};
pub use program::Origin;
pub use report::{Report, Summary};
pub use threads::MAX_THREADS;
pub use totals::Totals;

use crate::Result;
use crate::array::{Access, Address, Ahead, Array, Cost, Injection, Manner, Truth};
use crate::cells::Settings;
use crate::controller::{Decoder, Read, ladder};
use std::any::Any;
use std::sync::Arc;

pub struct Chip {
    design: Arc<Design>,
    /// What needs no ECC is asked of it directly.
    pub array: Array,
    /// What listens on the pins. It is held here unread, as the pins are a later layer.
    pub(crate) recorder: Option<Box<dyn Any + Send + Sync>>,
}

/// How hard a read tries.
#[derive(Clone)]
pub enum Effort {
    /// One search, and these decoders in turn.
    Once(Settings, &'static [Decoder]),
    /// The default retry policy.
    Ladder,
}

impl Chip {
    /// A blank one, in memory.
    pub fn new(design: Design) -> Self {
        Self::of(Array::new(design.die.clone()), Arc::new(design))
    }

    fn of(array: Array, design: Arc<Design>) -> Self {
        Self { design, array, recorder: None }
    }

    pub fn design(&self) -> &Arc<Design> {
        &self.design
    }

    /// Runs one call from outside. A forked child holds its view of an image only during such calls.
    pub fn visit<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.array.resume()?;
        let output = work(self);
        self.array.pause();
        output
    }

    /// Has the programs and erases of `work` treated in this `manner`.
    pub fn in_manner<T>(&mut self, manner: Manner, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.array.manner, manner);
        let output = work(self);
        self.array.manner = before;
        output
    }

    /// A whole read, with `extra` injected for it alone.
    pub fn read(
        &mut self,
        address: Address,
        extra: Option<&Injection>,
        effort: Effort,
    ) -> Result<Report> {
        let (read, truth) = self.begin_read(address, extra)?;
        let (report, cost) = carry_out(read, &truth, effort)?;
        self.array.charge(cost).map(|()| report)
    }

    /// A read to be made step by step. Nothing in the chip changes until it is charged for it.
    pub fn begin_read(&self, address: Address, extra: Option<&Injection>) -> Result<(Read, Truth)> {
        self.array.check_power()?;
        extra.map(|injection| injection.check(&self.design.die)).transpose()?;
        Ok(open(&self.design, self.array.access(address, Ahead::default())?, extra))
    }

    /// The page as the next read will find it. This needs no power.
    pub fn peek(&self, address: Address) -> Result<(Read, Truth)> {
        Ok(open(&self.design, self.array.access(address, Ahead::default())?, None))
    }

    /// Ends a read that a policy has made step by step.
    pub fn finish_read(&mut self, read: &Read, truth: &Truth) -> Result<Report> {
        let (report, cost) = conclude(read, truth);
        self.array.charge(cost).map(|()| report)
    }
}

/// Here the truth parts from what the controller gets.
fn open(design: &Design, access: Access, extra: Option<&Injection>) -> (Read, Truth) {
    let (probe, books, truth) = access.open(extra);
    (Read::new(design.controller.clone(), probe, books), truth)
}

fn carry_out(mut read: Read, truth: &Truth, effort: Effort) -> Result<(Report, Cost)> {
    if !read.check_blank() {
        match effort {
            Effort::Once(settings, decoders) => ladder::once(&mut read, settings, decoders),
            Effort::Ladder => ladder::climb(&mut read),
        }?;
    }
    Ok(conclude(&read, truth))
}

fn conclude(read: &Read, truth: &Truth) -> (Report, Cost) {
    let report = Report::new(read, truth);
    let cost =
        Cost { failed: !report.ok, miscorrected: report.summary.miscorrected, ..read.cost() };
    (report, cost)
}
