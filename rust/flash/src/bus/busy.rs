//! Being busy. An operation takes effect at once, and the pins then wait out its time.

use crate::Result;
use crate::array::{Interruption, Manner};
use crate::chip::Chip;

/// A status read passes this share of an operation's time.
const POLL: f64 = 0.25;
/// A reset or a feature takes this long: a guess, as no source gives it.
const BRIEF_US: f64 = 1.0;

#[derive(Clone, Copy, Default)]
pub struct Busy {
    total_us: f64,
    /// The share of that which is still to pass.
    left: f64,
    /// Whether a host that does not wait is excused, and taken to have slept.
    pub excuses: bool,
    /// Whether it is busy with the array's latest operation.
    in_array: bool,
}

impl Busy {
    pub fn lasting(total_us: f64) -> Self {
        Self { total_us, left: f64::from(total_us > 0.0), ..Self::default() }
    }

    pub fn brief(excuses: bool) -> Self {
        Self { excuses, ..Self::lasting(BRIEF_US) }
    }

    /// Runs an operation of the array, which a reset can tear for as long as this is busy with it.
    pub fn run<T>(
        &mut self,
        chip: &mut Chip,
        forgiving: bool,
        work: impl FnOnce(&mut Chip) -> Result<T>,
    ) -> Result<T> {
        let clock = |chip: &Chip| chip.array.state().meta.counters.busy_us;
        let before_us = clock(chip);
        chip.array.finish();
        let output = chip.in_manner(Manner { forgiving, interruptible: true }, work);
        *self = Self { in_array: true, ..Self::lasting(clock(chip) - before_us) };
        output
    }

    pub fn is_ready(&self) -> bool {
        self.left <= 0.0
    }

    pub fn poll(&mut self) {
        self.left = (self.left - POLL).max(0.0);
    }

    /// Lets time pass, and returns how much of it the chip was busy for.
    pub fn pass(&mut self, microseconds: f64) -> f64 {
        let left_us = self.left * self.total_us;
        // Operations are timed by a difference of the chip's clock, which rounds.
        let ends = microseconds >= left_us - 1e-6 * self.total_us;
        self.left = if ends { 0.0 } else { self.left - microseconds / self.total_us };
        left_us.min(microseconds)
    }

    /// How far the array's operation gets if it is stopped now. The charge pumps take time to stop,
    /// so that is half way to its end.
    pub fn reach(&self) -> Option<f32> {
        (self.in_array && !self.is_ready()).then_some((1.0 - self.left / 2.0) as f32)
    }

    /// The array has gone on to something else.
    pub fn disown(&mut self) {
        self.in_array = false;
    }

    pub fn reset(&mut self, chip: &mut Chip, excuses: bool) -> Result<()> {
        if let Some(share) = self.reach() {
            chip.array.interrupt(share, Interruption::Reset)?;
        }
        *self = Self::brief(excuses);
        Ok(())
    }
}
