//! A host's end of the bus. All that it changes is in the chip, so that a snapshot or a transaction
//! takes it along and a power cut loses it.

use super::{Features, Sequence};
use crate::{Chip, Result};
use std::sync::{Arc, Weak};

/// The chip's side: its features, and the sequence of each bus that has been used.
#[derive(Clone, Default)]
pub(crate) struct Interface {
    pub features: Features,
    sequences: Vec<(Weak<()>, Sequence)>,
}

pub struct Bus {
    name: Arc<()>,
    auto_wait: bool,
}

impl Bus {
    /// With `auto_wait` the host is taken to watch the ready line, so it never finds the chip busy
    /// except by reading status. Without it, using a busy chip is an error.
    pub fn new(auto_wait: bool) -> Self {
        Self { name: Arc::new(()), auto_wait }
    }

    fn step<T>(&self, chip: &mut Chip, work: impl FnOnce(&mut Sequence, &mut Chip) -> T) -> T {
        let sequences = &mut chip.interface().sequences;
        let place = sequences.iter().position(|(name, _)| name.as_ptr() == Arc::as_ptr(&self.name));
        let (name, mut sequence) = match place {
            Some(place) => sequences.swap_remove(place),
            None => {
                sequences.retain(|(name, _)| name.strong_count() > 0);
                (Arc::downgrade(&self.name), Sequence::new(chip.design(), self.auto_wait))
            }
        };
        let output = work(&mut sequence, chip);
        if chip.is_powered() {
            chip.interface().sequences.push((name, sequence));
        }
        output
    }

    pub fn command(&self, chip: &mut Chip, byte: u8) -> Result<()> {
        self.step(chip, |sequence, chip| sequence.command(chip, byte))
    }

    pub fn address(&self, chip: &mut Chip, byte: u8) -> Result<()> {
        self.step(chip, |sequence, chip| sequence.address(chip, byte))
    }

    pub fn write(&self, chip: &mut Chip, data: &[u8]) -> Result<()> {
        self.step(chip, |sequence, chip| sequence.write(chip, data))
    }

    pub fn read(&self, chip: &mut Chip, buffer: &mut [u8]) -> Result<()> {
        self.step(chip, |sequence, chip| sequence.read(chip, buffer))
    }

    pub fn is_ready(&self, chip: &mut Chip) -> bool {
        self.step(chip, |sequence, _| sequence.is_ready())
    }

    /// Waits for the ready line; returns the microseconds that took.
    pub fn wait(&self, chip: &mut Chip) -> f64 {
        self.step(chip, |sequence, _| sequence.wait())
    }
}
