//! The pages that a trace reads or writes, packed together in the order of their addresses.

use super::{Action, Request, SECTOR};
use crate::Result;
use qmbc_coding::ensure;
use std::collections::BTreeMap;
use std::ops::Range;

/// About a gigabyte of memory.
const MAX_RUNS: usize = 20_000_000;

/// A device and one of its pages.
type Spot = (u16, u64);

pub struct Footprint {
    /// In a page.
    sectors: u64,
    /// The end of each run of pages, by its start. They neither overlap nor touch.
    runs: BTreeMap<Spot, u64>,
}

impl Footprint {
    pub fn new(page_size: u64) -> Self {
        Self { sectors: page_size / SECTOR, runs: BTreeMap::new() }
    }

    pub fn add(
        &mut self,
        &Request { action, device, sector, sectors, .. }: &Request,
    ) -> Result<()> {
        if matches!(action, Action::Trim | Action::Flush) {
            return Ok(());
        }
        let mut start = sector / self.sectors;
        let mut end = (sector + u64::from(sectors)).div_ceil(self.sectors);
        while let Some((&(_, first), &last)) =
            self.runs.range((device, 0)..=(device, end)).next_back()
            && last >= start
        {
            self.runs.remove(&(device, first));
            (start, end) = (start.min(first), end.max(last));
        }
        self.runs.insert((device, start), end);
        ensure!(
            self.runs.len() <= MAX_RUNS,
            "the trace touches over {MAX_RUNS} separate runs of pages, which is the limit; replay \
             the first part of it"
        );
        Ok(())
    }

    pub fn placement(&self) -> Placement {
        let mut pages = 0;
        let place = |(&(device, start), &end): (&Spot, &u64)| {
            pages += end - start;
            Run { device, pages: start..end, packed: pages - (end - start) }
        };
        let runs = self.runs.iter().map(place).collect();
        Placement { sectors: self.sectors, runs, pages }
    }
}

struct Run {
    device: u16,
    pages: Range<u64>,
    /// Where its first page goes.
    packed: u64,
}

pub struct Placement {
    sectors: u64,
    runs: Vec<Run>,
    /// In all.
    pub pages: u64,
}

impl Placement {
    /// The packed sectors of a request. Of a trim, they leave out what nothing reads or writes.
    pub fn sectors(&self, request: &Request) -> Range<u64> {
        let end = request.sector + u64::from(request.sectors);
        let start = self.packed(request.device, request.sector);
        match request.action {
            Action::Trim => start..self.packed(request.device, end),
            _ => start..start + u64::from(request.sectors),
        }
    }

    /// How many sectors of the footprint come before this one.
    fn packed(&self, device: u16, sector: u64) -> u64 {
        let page = sector / self.sectors;
        let after = self.runs.partition_point(|run| (run.device, run.pages.end) <= (device, page));
        self.runs.get(after).map_or(self.pages * self.sectors, |run| {
            let start = run.pages.start * self.sectors;
            let within = if run.device == device { sector.saturating_sub(start) } else { 0 };
            run.packed * self.sectors + within
        })
    }
}
