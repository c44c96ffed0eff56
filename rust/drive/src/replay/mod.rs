//! Requests on a drive, in virtual time. `docs/replay.md` describes the model.

mod contents;
mod events;
mod latencies;
mod schedule;

use crate::drive::{Done, Drive};
use crate::trace::{Action, Generator, Placement, Request, SECTOR};
use crate::{Error, Result};
use contents::Contents;
use latencies::Distribution;
use qmbc_flash::array::faults::Operation;
use schedule::{Schedule, Utilisation};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// As in one NVMe queue. Later requests wait in the host, and that counts toward their latency.
const MOST_UNDER_WAY: usize = 1 << 16;
/// A long request is handed to the drive in parts of so many pages.
const PART_PAGES: u64 = 1024;

#[derive(Clone, Copy, Deserialize)]
pub struct Timing {
    channels: usize,
    /// In all.
    dies: usize,
    /// With one, the times of a trace are passed over, and so many requests are kept under way.
    queue_depth: Option<usize>,
    reads_first: bool,
    suspend_us: Option<f64>,
    /// Of a trace's times.
    unit_ns: f64,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Counts {
    /// Requests that met a lost page, that got wrong bytes, and that a read-only drive refused.
    lost: u64,
    wrong: u64,
    refused: u64,
    bytes: u64,
    page_reads: u64,
    /// Attempts after a read's first that sensed the page again.
    retries: u64,
    retried_reads: u64,
}

/// Of the requests that have ended so far.
#[derive(Serialize)]
pub struct Interim {
    counts: Counts,
    /// From the first arrival to the last end.
    elapsed_ns: u64,
    /// Of reads, writes, trims and flushes.
    latencies: Vec<Distribution>,
}

#[derive(Serialize)]
pub struct Outcome {
    all: Interim,
    /// From the first arrival to the last.
    offered_ns: u64,
    utilisation: Utilisation,
}

pub struct Replay {
    timing: Timing,
    contents: Contents,
    /// `None` while the drive is being prepared, which takes no time.
    schedule: Option<Schedule>,
    counts: Counts,
    last_arrival: u64,
}

impl Replay {
    pub fn new(timing: Timing) -> Self {
        let (contents, schedule, counts, last_arrival) = Default::default();
        Self { timing, contents, schedule, counts, last_arrival }
    }

    pub fn fill(&mut self, drive: &mut Drive, sectors: Range<u64>) -> Result<()> {
        self.issue(drive, Action::Write, sectors, 0)
    }

    /// From here on, requests are timed and counted.
    pub fn start(&mut self, drive: &mut Drive) -> Result<()> {
        self.schedule = Some(Schedule::new(self.timing));
        drive.take_work().map(drop)
    }

    pub fn generate(
        &mut self,
        drive: &mut Drive,
        source: &mut Generator,
        count: u64,
    ) -> Result<()> {
        (0..count).try_for_each(|_| {
            let (action, sectors) = source.request();
            self.issue(drive, action, sectors, 0)
        })
    }

    /// Requests in their stored form.
    pub fn play(&mut self, drive: &mut Drive, placement: &Placement, stored: &[u8]) -> Result<()> {
        stored.as_chunks().0.iter().map(Request::load).try_for_each(|request| {
            let arrival = (request.time * self.timing.unit_ns).round() as u64;
            self.issue(drive, request.action, placement.sectors(&request), arrival)
        })
    }

    pub fn interim(&self) -> Option<Interim> {
        self.schedule.as_ref().map(|schedule| Interim {
            counts: self.counts,
            elapsed_ns: schedule.end_ns,
            latencies: schedule.latencies.iter().map(|x| x.distribution()).collect(),
        })
    }

    pub fn finish(&mut self) -> Option<Outcome> {
        let utilisation = self.schedule.as_mut()?.finish();
        let all = self.interim()?;
        self.schedule = None;
        Some(Outcome { all, offered_ns: self.last_arrival, utilisation })
    }

    fn issue(
        &mut self,
        drive: &mut Drive,
        action: Action,
        sectors: Range<u64>,
        at: u64,
    ) -> Result<()> {
        let bytes = (sectors.end - sectors.start) * SECTOR;
        let outcome = self.carry_out(drive, action, sectors);
        let Some(schedule) = &mut self.schedule else { return outcome.map(drop) };
        let (is_served, is_refused) = (outcome.is_ok(), matches!(outcome, Err(Error::ReadOnly(_))));
        match outcome {
            Ok(is_right) => self.counts.wrong += u64::from(!is_right),
            Err(Error::Lost(_)) => self.counts.lost += 1,
            Err(Error::ReadOnly(_)) => self.counts.refused += 1,
            Err(error) => return Err(error),
        }
        let (mut work, depth) = (drive.take_work()?, self.timing.queue_depth);
        if action == Action::Read {
            // Its later pages do not queue behind the refresh of its first.
            work.sort_by_key(|done| !done.fetches);
        }
        schedule.wait_for(if depth.is_some() { 0 } else { at }, depth.unwrap_or(MOST_UNDER_WAY));
        self.last_arrival = if depth.is_some() { schedule.now() } else { at };
        schedule.submit(action, (!is_refused).then_some(self.last_arrival), &work);
        self.counts.bytes += if is_served && action != Action::Trim { bytes } else { 0 };
        self.counts.add_reads(&work);
        Ok(())
    }

    /// Whether the bytes, if it read any, were right. Sectors beyond the drive wrap around.
    fn carry_out(
        &mut self,
        drive: &mut Drive,
        action: Action,
        sectors: Range<u64>,
    ) -> Result<bool> {
        if action == Action::Flush {
            return drive.flush().map(|()| true);
        }
        let (size, step) = (drive.size() / SECTOR, PART_PAGES * drive.page_size / SECTOR);
        let (mut start, mut is_right) = (sectors.start, true);
        while start < sectors.end {
            let first = start % size;
            let end =
                (first + sectors.end - start).min((first + 1).next_multiple_of(step)).min(size);
            is_right &= self.carry_out_part(drive, action, first..end)?;
            start += end - first;
        }
        Ok(is_right)
    }

    fn carry_out_part(
        &mut self,
        drive: &mut Drive,
        action: Action,
        part: Range<u64>,
    ) -> Result<bool> {
        let (offset, length) = (part.start * SECTOR, (part.end - part.start) * SECTOR);
        let changed = match action {
            Action::Write => drive.write(offset, &self.contents.write(part.clone())),
            Action::Trim => drive.trim(offset, length).map(|()| self.contents.trim(part.clone())),
            _ => {
                let mut bytes = vec![0; length as usize];
                return drive.read(offset, &mut bytes).map(|()| self.contents.holds(part, &bytes));
            }
        };
        changed.inspect_err(|_| self.contents.forget(part)).map(|()| true)
    }
}

impl Counts {
    fn add_reads(&mut self, work: &[Done]) {
        for read in
            work.iter().map(|done| &done.busy).filter(|busy| busy.operation == Operation::Read)
        {
            let retries = read.steps.iter().skip(1).filter(|step| step.die_us > 0.0).count() as u64;
            self.page_reads += 1;
            self.retries += retries;
            self.retried_reads += u64::from(retries > 0);
        }
    }
}
