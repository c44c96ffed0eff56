//! An ONFI command interface, as the Linux raw NAND driver uses one. `docs/onfi.md` lists the
//! sequences. A byte that is refused changes nothing, unless it ends an operation.

mod addressing;
mod commands;
mod features;
mod recording;
mod refusal;
mod sequence;

pub(super) use addressing::Layout;
pub(super) use recording::{Cycles, describe};

use super::host::Host;
use super::record::Recorder;
use crate::array::Address;
use crate::chip::Chip;
use crate::{Error, Result};
use recording::Cycle;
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

    /// A host that does not wait by itself, and whose dialogue is kept by the chip for the next such.
    pub fn shared() -> Self {
        Self { host: Host::shared().clone(), auto_wait: false }
    }

    /// The address cycles of a page's first column, and of its row.
    pub fn cycles_of(chip: &Chip, address: Address) -> (Vec<u8>, Vec<u8>) {
        let layout = Layout::new(&chip.design().die);
        (vec![0; layout.column_cycles], layout.row_of(address))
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

    fn cycle(&self, chip: &mut Chip, mut cycle: Cycle) -> Result<()> {
        self.step(chip, |sequence, chip| {
            let Some(mut recorder) = Recorder::take(chip) else {
                return sequence.cycle(chip, &mut cycle);
            };
            let outcome = sequence.record(&mut recorder, self.host.id(), chip, &mut cycle);
            recorder.put_back(chip);
            outcome
        })
    }

    pub fn command(&self, chip: &mut Chip, byte: u8) -> Result<()> {
        self.cycle(chip, Cycle::Command(byte))
    }

    pub fn address(&self, chip: &mut Chip, byte: u8) -> Result<()> {
        self.cycle(chip, Cycle::Address(byte))
    }

    pub fn write(&self, chip: &mut Chip, data: &[u8]) -> Result<()> {
        self.cycle(chip, Cycle::Write(data))
    }

    pub fn read(&self, chip: &mut Chip, buffer: &mut [u8]) -> Result<()> {
        self.cycle(chip, Cycle::Read(buffer))
    }

    pub fn is_ready(&self, chip: &mut Chip) -> Result<bool> {
        self.step(chip, |sequence, _| Ok(sequence.busy.is_ready()))
    }

    /// Waits for the ready line; returns the microseconds that took.
    pub fn wait(&self, chip: &mut Chip) -> Result<f64> {
        self.step(chip, |sequence, _| Ok(sequence.busy.pass(f64::INFINITY)))
    }
}
