//! The soft decoder of binary LDPC codes, as flash controllers use them.
//!
//! A quasi-cyclic code with circulants of 64 has a decoder of its own, which works in bytes. Any
//! other goes to [`crate::soft`], to which a test holds that one.

mod check;
mod layered;

use crate::simd::{Bytes, Task, Word, dispatch};
use crate::soft::{self, COST_PER_BIT, Costs, SoftDecoded};
use crate::{Code, Result, ensure};
use layered::Schedule;
use std::f64::consts::LN_2;
use std::sync::Arc;

/// A *ratio* is this many times ln(P(0) / P(1)).
pub const RATIO_PER_NAT: f64 = 8.0;

/// The ratio of a bit whose two values have these likelihoods.
pub fn ratio(zero: f64, one: f64) -> i8 {
    (RATIO_PER_NAT * libm::log(zero / one)).round().clamp(-127.0, 127.0) as i8
}

/// The same, from their costs.
pub fn ratio_of_costs(zero: u8, one: u8) -> i8 {
    ((f64::from(one) - f64::from(zero)) * (RATIO_PER_NAT * LN_2 / COST_PER_BIT)).round() as i8
}

/// The entry of `table` for each of `kinds`.
pub fn look_up(kinds: &[u8], table: &[i8; 256]) -> Vec<i8> {
    dispatch(LookUp { kinds, table })
}

struct LookUp<'a> {
    kinds: &'a [u8],
    table: &'a [i8; 256],
}

impl Task for LookUp<'_> {
    type Output = Vec<i8>;

    #[inline(always)]
    fn run<W: Word>(self) -> Vec<i8> {
        let (count, width) = (self.kinds.len(), W::Bytes::WIDTH);
        let mut values = Vec::with_capacity(count + width);
        values.extend(self.kinds.iter().map(|&kind| kind as i8));
        values.resize(count.next_multiple_of(width), 0);
        // Most kinds do not occur, and their entries are zero.
        let sixteens = self.table.as_chunks::<16>().0.iter().zip((0..=u8::MAX).step_by(16));
        let used = sixteens.filter(|(entries, _)| **entries != [0; 16]);
        let used: Vec<_> = used.map(|(entries, first)| (entries.map(|x| x as u8), first)).collect();
        for part in values.chunks_exact_mut(width) {
            let (kinds, mut found) = (W::Bytes::load(part), W::Bytes::splat(0));
            for (entries, first) in &used {
                found = found.xor(kinds.xor(W::Bytes::splat(*first)).look_up(entries));
            }
            found.store(part);
        }
        values.truncate(count);
        values
    }
}

pub struct BinaryDecoder {
    code: Arc<Code>,
    schedule: Option<Schedule>,
}

impl BinaryDecoder {
    pub fn new(code: Arc<Code>) -> Result<Self> {
        let q = code.field().q();
        ensure!(q == 2, "the code has q = {q}; this decoder takes a binary one");
        Ok(Self { schedule: code.lift().map(Schedule::new), code })
    }

    /// `ratios` has one for each bit.
    pub fn decode(&self, ratios: &[i8]) -> SoftDecoded {
        match self.code.lift().zip(self.schedule.as_ref()) {
            Some((graph, schedule)) => schedule.decode(graph, ratios),
            None => self.decode_plainly(ratios),
        }
    }

    /// By sum-product, whatever the matrix.
    pub fn decode_plainly(&self, ratios: &[i8]) -> SoftDecoded {
        let costs = |kind: usize| {
            let (ratio, mut costs) = (kind as i8, Costs::default());
            let bits = f64::from(ratio).abs() / (RATIO_PER_NAT * LN_2);
            costs[usize::from(ratio > 0)] = (COST_PER_BIT * bits).round() as u8;
            costs
        };
        let kinds: Vec<u8> = ratios.iter().map(|&ratio| ratio as u8).collect();
        soft::decode(&self.code, &kinds, &std::array::from_fn(costs))
    }
}
