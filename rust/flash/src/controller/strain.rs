//! How near a page that was read is to the limit of its code.

use super::Read;
use crate::cells::erased_bits;
use qmbc_coding::simd::accelerated;
use std::sync::Arc;

/// The [`Read::load`] near which reads start to fail.
const FAILING_LOAD: f64 = 0.8;
/// The [`Read::strain`] from which a page should be rewritten, as Linux does with a part.
const REWRITE_STRAIN: f64 = 0.75;

impl Read {
    /// The share of the page's redundancy that its first search used up, if it has been decoded.
    ///
    /// An erased bit costs one bit, unless a skipped reference hid it. Wrong cells cost the entropy
    /// of their places and, unless they are one bit of a Gray page, a bit each for the direction.
    fn load(&self) -> Option<f64> {
        let (first, word) = (self.first.as_ref()?, self.payload.as_ref().and(self.word.as_ref())?);
        let erased_bits = match first.settings.skipped {
            0 => erased_bits(&first.erasures) as u32,
            _ => accelerated(
                #[inline(always)]
                || self.probe.stopped().words.iter().map(|word| word.count_ones()).sum(),
            ),
        };
        let scheme = &self.controller.scheme;
        let wrong = match (&self.latest, self.attempts.last()) {
            (Some(latest), Some(last)) if Arc::ptr_eq(first, latest) => last.corrections,
            _ => first.sensed.errors(&word.values).wrong,
        };
        let (cells, wrong) = (scheme.cells() as f64, f64::from(wrong));
        let surprise =
            |count: f64| if count > 0.0 { count * libm::log2(cells / count) } else { 0.0 };
        let directions = if self.gray().is_some() { 0.0 } else { wrong };
        let bits = f64::from(erased_bits) + surprise(wrong) + surprise(cells - wrong) + directions;
        Some(bits / scheme.parity_bits().max(1) as f64)
    }

    /// How near a decoded page is to the limit of its code: 0 if it is clean, and 1 at the limit.
    pub fn strain(&self) -> Option<f64> {
        let Some(scheme) = self.controller.scheme.bch() else {
            return self.load().map(|load| load / FAILING_LOAD);
        };
        let (sectors, _) = self.payload.as_ref().and(self.sectors.as_ref())?;
        let worst = f64::from(*sectors.iter().flatten().max()?);
        Some(if self.attempts.len() > 1 { 1.0 } else { worst / scheme.strength() as f64 })
    }

    pub fn advises_rewrite(strain: f64) -> bool {
        strain >= REWRITE_STRAIN
    }
}
