//! The sum of many reads. It grows with the runs of pages that it names, not with the pages read.

use super::Summary;
use crate::array::Selection;
use crate::cells::PageType;
use serde::Serialize;
use std::collections::BTreeMap;

/// Of the Gray pages of one type, without those that are blank.
#[derive(Clone, Default, Serialize)]
pub struct TypeTotals {
    pub pages: u64,
    pub lost: u64,
    pub senses: u64,
    pub rber: f64,
    pub latency_us: f64,
}

#[derive(Clone, Default, Serialize)]
pub struct Totals {
    pub pages: u64,
    /// Bytes in those pages.
    pub size: u64,
    pub lost: Selection,
    /// How many of those look blank.
    pub faded: u64,
    /// Those of them that the ECC took for good.
    pub miscorrected: Selection,
    pub needs_soft: bool,
    /// Those that hold no data.
    pub blank: Selection,
    pub rewrite_advised: Selection,
    /// Cells of each type from 1 to s, at each page's first attempt; empty if there was none.
    pub erasures: Vec<u64>,
    pub corrections: u64,
    pub senses: u64,
    pub retries: u64,
    pub max_retries: u32,
    pub ser_before: f64,
    pub ser_after: f64,
    pub rber: f64,
    /// How many pages were decoded at each read-retry mode.
    pub retry_modes: Vec<u64>,
    pub latency_us: f64,
    /// Each latency that occurred, ascending, and how many reads had it.
    pub latencies_us: Vec<(f64, u64)>,
    pub page_types: BTreeMap<PageType, TypeTotals>,
}

impl Totals {
    pub fn add(&mut self, read: &Summary) {
        self.pages += 1;
        self.size += u64::from(read.size);
        if read.lost {
            self.lost.push(read.address, 1);
            self.needs_soft |= read.needs_soft;
        } else if read.blank {
            self.blank.push(read.address, 1);
        }
        if read.lost && read.miscorrected {
            self.miscorrected.push(read.address, 1);
        }
        if read.rewrite_advised {
            self.rewrite_advised.push(read.address, 1);
        }
        self.erasures.resize(self.erasures.len().max(read.erasures.len()), 0);
        self.erasures.iter_mut().zip(&read.erasures).for_each(|(sum, &x)| *sum += u64::from(x));
        self.corrections += u64::from(read.corrections);
        self.senses += u64::from(read.senses);
        self.retries += u64::from(read.retries);
        self.max_retries = self.max_retries.max(read.retries);
        // No cell of a page that is taken for blank is searched, so none is known.
        let faded = read.lost && read.blank;
        self.faded += u64::from(faded);
        self.ser_before += if faded { 1.0 } else { read.ser_before };
        self.ser_after += if faded { 1.0 } else { read.ser_after };
        let rber = if faded { 1.0 } else { read.rber };
        self.rber += rber;
        if let Some(kind) = read.page_type.filter(|_| read.lost || !read.blank) {
            let own = self.page_types.entry(kind).or_default();
            own.pages += 1;
            own.lost += u64::from(read.lost);
            own.senses += u64::from(read.senses);
            own.rber += rber;
            own.latency_us += read.latency_us;
        }
        if let Some(mode) = read.retry_mode.map(usize::from) {
            self.retry_modes.resize(self.retry_modes.len().max(mode + 1), 0);
            self.retry_modes[mode] += 1;
        }
        self.latency_us += read.latency_us;
        match self.latencies_us.binary_search_by(|(known, _)| known.total_cmp(&read.latency_us)) {
            Ok(place) => self.latencies_us[place].1 += 1,
            Err(place) => self.latencies_us.insert(place, (read.latency_us, 1)),
        }
    }
}
