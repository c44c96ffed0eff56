//! What an SPI part holds between commands, and the registers that follow from it.

use super::caches::Caches;
use super::features::{self, CONFIGURATION, OTP_LOCK, STATUS};
use super::frame::Frame;
use crate::array::{Address, Dialogue};
use crate::bus::busy::Busy;
use crate::bus::register::Health;
use crate::chip::Chip;
use crate::part::{Part, Spi};
use std::sync::Arc;

pub const BUSY: u8 = 0x01;
pub const WRITE_ENABLED: u8 = 0x02;
pub const ERASE_FAILED: u8 = 0x04;
pub const PROGRAM_FAILED: u8 = 0x08;
/// What a count of flips reads as when there were too many.
const TOO_MANY: u32 = 0x0F;

#[derive(Clone)]
pub struct Device {
    pub part: Arc<Part>,
    /// While chip select is low.
    pub frame: Option<Frame>,
    pub caches: Caches,
    pub busy: Busy,
    pub write_enabled: bool,
    /// Whether it is busy with a program or an erase, until the end of which WEL shows.
    pub writing: bool,
    /// The fail bits of the latest one.
    pub failure: u8,
    /// Of the latest page read.
    pub health: Health,
    /// Of the latest page of a continuous read. `health` is then that of the worst.
    pub latest: Option<Health>,
}

impl Dialogue for Device {
    fn copy(&self) -> Box<dyn Dialogue> {
        Box::new(self.clone())
    }

    fn reach(&self) -> Option<f32> {
        self.busy.reach()
    }

    fn end_wait(&mut self) {
        self.busy.pass(f64::INFINITY);
    }
}

impl Part {
    pub(super) fn pins(&self) -> &Spi {
        self.spi.as_ref().expect("the bus has checked that the part is an SPI one")
    }

    /// The row in a command's header, and its page. The part ignores the bits that it has no use for.
    pub(super) fn address_of(&self, [high, middle, low, _]: [u8; 4]) -> (u32, Address) {
        let high = if self.pins().dummy_row_byte { 0 } else { high };
        let (row, per_block) = (u32::from_be_bytes([0, high, middle, low]), self.pages_per_block);
        (row, Address { block: row / per_block % self.blocks, page: row % per_block })
    }
}

impl Device {
    pub fn new(chip: &Chip) -> Self {
        let part = chip.design().part.clone().expect("the bus has checked that there is a part");
        Self {
            caches: Caches::new(&part),
            part,
            frame: None,
            busy: Busy::default(),
            write_enabled: false,
            writing: false,
            failure: 0,
            health: Health::CLEAN,
            latest: None,
        }
    }

    /// `None` if the part has no such register. Reading the status passes time.
    pub fn feature(&mut self, chip: &Chip, address: u8) -> Option<u8> {
        if address == STATUS {
            let status = self.status(chip);
            self.busy.poll();
            return Some(status);
        }
        let value = features::get(chip, self.part.pins(), address)?;
        if address == CONFIGURATION && chip.array.state().otp.locked {
            return Some(value | OTP_LOCK);
        }
        let extra = self.health.flips.unwrap_or(0).saturating_sub(1).min(TOO_MANY) as u8;
        Some(if self.part.pins().count_register == Some(address) { extra << 4 } else { value })
    }

    pub fn count(&self) -> u8 {
        let of = |health: Health| health.flips.map_or(TOO_MANY, |x| x.min(TOO_MANY - 1)) as u8;
        self.latest.map_or(of(self.health), |latest| of(self.health) << 4 | of(latest))
    }

    /// An operation's results show once it is over.
    fn status(&self, chip: &Chip) -> u8 {
        let enabled = |shows: bool| if shows { WRITE_ENABLED } else { 0 };
        if !self.busy.is_ready() {
            return BUSY | enabled(self.write_enabled || self.writing);
        }
        let (spi, flips) = (self.part.pins(), self.health.flips);
        let reached = spi.threshold.filter(|threshold| {
            let least = u32::from(features::get(chip, spi, threshold.register).unwrap_or(0) >> 4);
            least > 0 && flips.is_some_and(|flips| flips >= least)
        });
        let ecc = reached.map_or(self.part.ecc_status(flips), |threshold| threshold.status);
        ecc | self.failure | enabled(self.write_enabled)
    }
}
