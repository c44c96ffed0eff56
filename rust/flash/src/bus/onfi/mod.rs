//! An ONFI command interface, as the Linux raw NAND driver uses one. `docs/onfi.md` lists the
//! sequences. A byte that is refused changes nothing, unless it ends an operation.

mod addressing;
mod commands;
mod features;
mod refusal;
mod sequence;

pub(super) use addressing::Layout;

use super::host::Host;
use crate::chip::Chip;
use crate::{Error, Result};
use sequence::Sequence;

pub struct Bus {
    host: Host,
    auto_wait: bool,
}

impl Bus {
    /// With `auto_wait` the host is taken to watch the ready line, so it never finds the chip busy
    /// except by reading status. Without it, using a busy chip is an error.
    pub fn new(auto_wait: bool) -> Self {
        Self { host: Host::default(), auto_wait }
    }

    pub fn check(chip: &Chip) -> Result<()> {
        let serial = chip.design().part.as_ref().filter(|part| part.onfi.is_none());
        serial.map_or(Ok(()), |part| {
            Err(Error::Input(format!("the {} is an SPI part; use the SPI bus", part.name)))
        })
    }

    fn step<T>(
        &self,
        chip: &mut Chip,
        work: impl FnOnce(&mut Sequence, &mut Chip) -> Result<T>,
    ) -> Result<T> {
        Self::check(chip)?;
        self.host.step(chip, |chip| Sequence::new(&chip.design().die, self.auto_wait), work)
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

    pub fn is_ready(&self, chip: &mut Chip) -> Result<bool> {
        self.step(chip, |sequence, _| Ok(sequence.busy.is_ready()))
    }

    /// Waits for the ready line; returns the microseconds that took.
    pub fn wait(&self, chip: &mut Chip) -> Result<f64> {
        self.step(chip, |sequence, _| Ok(sequence.busy.pass(f64::INFINITY)))
    }
}
