//! The distribution of many latencies, in memory that does not grow with their number.

use serde::Serialize;
use std::collections::BTreeMap;

/// A percentile has five significant digits.
const DIGITS: u32 = 5;
/// The shares of the requests that are slower than each point of the curve: ten to a decade.
const CURVE_STEPS: i32 = 10;

#[derive(Default)]
pub struct Latencies {
    counts: BTreeMap<u64, u64>,
    total: u64,
    sum_ns: u128,
}

/// In microseconds. A percentile is the least latency that so many of the requests kept within.
#[derive(Serialize)]
pub struct Distribution {
    count: u64,
    mean: f64,
    p50: f64,
    p90: f64,
    p99: f64,
    p999: f64,
    max: f64,
    /// Each latency with a bound on the share of requests that took longer.
    curve: Vec<(f64, f64)>,
}

impl Latencies {
    pub fn add(&mut self, ns: u64) {
        let unit = 10u64.pow(((ns | 1).ilog10() + 1).saturating_sub(DIGITS));
        *self.counts.entry(ns.saturating_add(unit / 2) / unit * unit).or_default() += 1;
        (self.total, self.sum_ns) = (self.total + 1, self.sum_ns + u128::from(ns));
    }

    /// The least latency that at most `slower` requests took longer than.
    fn all_but(&self, slower: u64) -> f64 {
        let mut seen = 0;
        let passes = |(_, count): &(&u64, &u64)| {
            seen += **count;
            seen > slower
        };
        self.counts.iter().rev().find(passes).map_or(0.0, |(&ns, _)| ns as f64 / 1000.0)
    }

    pub fn distribution(&self) -> Distribution {
        let shares = (0..).map(|step| 10f64.powf(-f64::from(step) / f64::from(CURVE_STEPS)));
        let total = self.total as f64;
        let point =
            |share: f64| (self.all_but(((share * total) as u64).min(self.total - 1)), share);
        Distribution {
            count: self.total,
            mean: self.sum_ns as f64 / 1000.0 / total.max(1.0),
            p50: self.all_but(self.total / 2),
            p90: self.all_but(self.total / 10),
            p99: self.all_but(self.total / 100),
            p999: self.all_but(self.total / 1000),
            max: self.all_but(0),
            curve: shares.take_while(|share| share * total >= 1.0).map(point).collect(),
        }
    }
}
