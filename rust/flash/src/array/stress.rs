//! What a test does to an array from outside: faults, wear, time and injections.

use super::faults::Faults;
use super::injection::Injection;
use super::state::Meta;
use super::{Address, Array, UNTOUCHED};
use crate::Result;
use qmbc_coding::ensure;
use std::sync::Arc;

/// The most cycles, days or reads that a chip can have been through.
pub const MAX_STRESS: u64 = 1_000_000_000_000;

impl Array {
    pub fn set_faults(&mut self, faults: Faults) -> Result<()> {
        self.change_chip(self.state.meta, Some(faults.resolved(&self.die)?))
    }

    pub fn set_strict(&mut self, strict: bool) -> Result<()> {
        self.change_chip(Meta { lenient: !strict, ..self.state.meta }, None)
    }

    /// Adds wear and reads, to one block or to all, and lets `days` pass at `celsius`. No data is erased.
    pub fn age(
        &mut self,
        block: Option<u32>,
        pe_cycles: u64,
        reads: u64,
        days: f64,
        celsius: Option<f64>,
    ) -> Result<()> {
        self.check_writable()?;
        let (mut meta, model) = (self.state.meta, &self.die.model);
        let celsius = celsius.unwrap_or(model.profile.celsius);
        ensure!(
            (-100.0..=300.0).contains(&celsius),
            "celsius is {celsius}; it must be from -100 to 300"
        );
        ensure!(days >= 0.0, "days is {days}; it must be at least 0");
        meta.clock_days += days;
        meta.retention_days += days * model.acceleration(celsius);
        if self.die.has_belief() {
            let believed = meta.believed_days + days * self.die.belief.acceleration(celsius);
            meta.believed_days = believed.min(MAX_STRESS as f64);
        }
        // Erases and reads may carry a block past the limit; that bars only adding more.
        let within = |now: u64, more: u64| more == 0 || now.saturating_add(more) <= MAX_STRESS;
        let own = block.map_or(&*UNTOUCHED, |block| self.block(block));
        ensure!(
            within(meta.pe_cycles + own.pe_cycles, pe_cycles)
                && within(meta.reads + own.reads, reads)
                && meta.retention_days.max(meta.clock_days) <= MAX_STRESS as f64,
            "the chip would pass {MAX_STRESS} cycles, reads or equivalent days, which is the limit"
        );
        block.map(|block| self.die.geometry.check_block(block)).transpose()?;
        if days > 0.0 || pe_cycles > 0 || reads > 0 {
            self.finish();
        }
        let Some(block) = block else {
            return self.change_chip(
                Meta { pe_cycles: meta.pe_cycles + pe_cycles, reads: meta.reads + reads, ..meta },
                None,
            );
        };
        self.change(block, |old, block| {
            *old = meta;
            block.pe_cycles += pe_cycles;
            block.reads += reads;
        })
    }

    /// Adds to a page's lasting injection, or with `replace` takes its place.
    pub fn inject(&mut self, address: Address, injection: &Injection, replace: bool) -> Result<()> {
        self.check_writable()?;
        let mut page = self.page(address)?.map(Arc::unwrap_or_clone).unwrap_or_default();
        if injection.is_empty() && page.injection.is_empty() {
            return Ok(());
        }
        page.injection = if replace { injection.clone() } else { page.injection.and(injection) };
        page.injection.check(&self.die)?;
        self.change(address.block, |_, block| block.pages.put(address.page, page))
    }
}
