//! What the steps of a read take.

use super::Profile;
use qmbc_coding::soft::MAX_ITERATIONS;

/// In microseconds. Firmware can measure them, so they are no secret from it.
#[derive(Clone, Copy)]
pub struct Times {
    pub sense_us: f64,
    /// Of one bit for each cell, from the die to the controller.
    pub transfer_us: f64,
    /// Of any decode.
    pub decode_us: f64,
    /// On top of that, for each iteration of the soft decoder.
    pub soft_iteration_us: f64,
}

/// The die's work for a read.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub senses: u32,
    /// Bits for each cell.
    pub transfers: u32,
}

/// What one step of an operation occupies, in microseconds. A lone chip sums these; a drive
/// schedules them.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Occupied {
    pub die_us: f64,
    pub channel_us: f64,
    pub decoder_us: f64,
}

impl Work {
    pub fn since(self, before: Self) -> Self {
        Self { senses: self.senses - before.senses, transfers: self.transfers - before.transfers }
    }
}

impl Times {
    pub fn of(profile: &Profile, cells: usize) -> Self {
        let Profile { sense_us, decode_us, soft_iteration_us, .. } = *profile;
        let transfer_us = profile.transfer_us_per_kib * cells as f64 / 8192.0;
        Self { sense_us, transfer_us, decode_us, soft_iteration_us }
    }

    pub fn occupied(&self, Work { senses, transfers }: Work) -> Occupied {
        let die_us = f64::from(senses) * self.sense_us;
        Occupied { die_us, channel_us: f64::from(transfers) * self.transfer_us, decoder_us: 0.0 }
    }

    pub fn of_work(&self, work: Work) -> f64 {
        let Occupied { die_us, channel_us, .. } = self.occupied(work);
        die_us + channel_us
    }

    /// Of one search of cells of so many `bits`, the set decoder, and the soft one to its end.
    pub fn longest_plain_read(&self, bits: usize) -> f64 {
        self.of_work(Work { senses: (1 << bits) - 1, transfers: bits as u32 })
            + 2.0 * self.decode_us
            + f64::from(MAX_ITERATIONS) * self.soft_iteration_us
    }
}
