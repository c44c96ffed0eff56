//! An SPI NAND interface, as public drivers use one. `docs/spi.md` lists the commands.
//!
//! No byte is refused. A driver's mistake does what it would on silicon, and is named in the log.

mod caches;
mod command;
mod continuous;
mod device;
mod features;
mod frame;
mod operations;
mod otp;
mod recording;

pub(super) use recording::{Mode, describe};

use super::host::Host;
use super::record::Recorder;
use crate::array::faults::Operation;
use crate::chip::Chip;
use crate::{Error, Result};
use device::Device;
use qmbc_coding::ensure;

/// What a line reads as when nothing drives it.
pub const IDLE: u8 = 0xFF;

/// All that a bus changes is in the chip, so any number of them are the same pins.
#[derive(Clone, Copy, Default)]
pub struct Bus {
    /// Whether a call in which the driver makes a mistake is an error, once it has had its effect.
    pub raises: bool,
}

/// What chip select does before and after the bytes of a call.
#[derive(Clone, Copy)]
struct Edges {
    falls: bool,
    rises: bool,
}

impl Bus {
    pub fn check(chip: &Chip) -> Result<()> {
        match &chip.design().part {
            Some(part) if part.spi.is_some() => Ok(()),
            Some(part) => Err(Error::Input(format!(
                "the {} is a parallel part; use the ONFI bus, or an SPI part",
                part.name
            ))),
            None => Err(Error::Input(
                "this chip is no part, and so has no SPI pins; make it as an SPI part".into(),
            )),
        }
    }

    fn step<T>(
        self,
        chip: &mut Chip,
        work: impl FnOnce(&mut Device, &mut Chip) -> Result<T>,
    ) -> Result<T> {
        Self::check(chip)?;
        chip.array.check_power()?;
        let recorded = chip.array.log().recorded();
        let output = Host::shared().step(chip, Device::new, work)?;
        let mut entries = chip.array.log().since(recorded);
        match entries.find(|entry| self.raises && entry.operation == Operation::Mistake) {
            Some(entry) => Err(Error::Bus(entry.note.as_deref().unwrap_or_default().into())),
            None => Ok(output),
        }
    }

    fn drive(self, chip: &mut Chip, edges: Edges, bytes: &mut [u8]) -> Result<()> {
        let work = |chip: &mut Chip, bytes: &mut [u8]| {
            self.step(chip, |device, chip| {
                if edges.falls {
                    device.select();
                }
                if !bytes.is_empty() {
                    device.exchange(chip, bytes)?;
                }
                if edges.rises { device.deselect(chip) } else { Ok(()) }
            })
        };
        Self::check(chip)?;
        let Some(mut recorder) = Recorder::take(chip) else { return work(chip, bytes) };
        let outcome = recording::record(&mut recorder, chip, edges, bytes, work);
        recorder.put_back(chip);
        outcome
    }

    /// Pulls chip select low, if it is not.
    pub fn select(self, chip: &mut Chip) -> Result<()> {
        self.drive(chip, Edges { falls: true, rises: false }, &mut [])
    }

    /// Clocks `bytes` out, and puts in their place those that come in meanwhile.
    pub fn exchange(self, chip: &mut Chip, bytes: &mut [u8]) -> Result<()> {
        self.drive(chip, Edges { falls: false, rises: false }, bytes)
    }

    /// Lets chip select go, which is when most commands take effect.
    pub fn deselect(self, chip: &mut Chip) -> Result<()> {
        self.drive(chip, Edges { falls: false, rises: true }, &mut [])
    }

    /// The three together.
    pub fn transfer(self, chip: &mut Chip, bytes: &mut [u8]) -> Result<()> {
        self.drive(chip, Edges { falls: true, rises: true }, bytes)
    }

    pub fn is_ready(self, chip: &mut Chip) -> Result<bool> {
        self.step(chip, |device, _| Ok(device.busy.is_ready()))
    }

    /// A host's sleep. Returns how much of it the chip was busy for.
    pub fn delay(self, chip: &mut Chip, microseconds: f64) -> Result<f64> {
        ensure!(microseconds >= 0.0, "the delay is {microseconds} us; it must be 0 or more");
        self.step(chip, |device, _| Ok(device.busy.pass(microseconds)))
    }
}
