//! What commands do when chip select rises.

use super::command::Command;
use super::device::{Device, ERASE_FAILED, PROGRAM_FAILED};
use super::features::{self, CONFIGURATION, OTP_MODE, PROTECTION};
use super::otp;
use crate::array::Address;
use crate::bus::busy::Busy;
use crate::bus::register::Health;
use crate::chip::Chip;
use crate::{Error, Result};
use qmbc_coding::counted;

impl Device {
    pub(super) fn execute(
        &mut self,
        chip: &mut Chip,
        command: Command,
        header: [u8; 4],
    ) -> Result<()> {
        match command {
            Command::Reset => return self.reset(chip),
            Command::SetFeature => features::set(chip, self.part.pins(), header[0], header[1]),
            Command::WriteEnable => self.write_enabled = true,
            Command::WriteDisable => self.write_enabled = false,
            Command::ReadPage => {
                let address = self.address(chip, header);
                return self.read(chip, address);
            }
            Command::Program | Command::Erase => {
                let address = self.address(chip, header);
                return self.write(chip, command, address);
            }
            _ => {}
        }
        Ok(())
    }

    /// Protection and ECC stay as they were set. No source gives a reset's time, and drivers sleep
    /// through it in place of polling, so the next command is taken to come after it.
    fn reset(&mut self, chip: &mut Chip) -> Result<()> {
        let spi = self.part.pins();
        features::set(chip, spi, CONFIGURATION, features::configuration(chip, spi) & !OTP_MODE);
        (self.write_enabled, self.writing) = (false, false);
        (self.failure, self.health, self.latest) = (0, Health::CLEAN, None);
        self.caches.move_on();
        self.busy.reset(chip, true)
    }

    fn address(&self, chip: &mut Chip, header: [u8; 4]) -> Address {
        let ((row, address), per_block) = (self.part.address_of(header), self.part.pages_per_block);
        if row / per_block >= self.part.blocks {
            let last = self.part.blocks * per_block - 1;
            let note = format!("row {row:#X} was taken as {address}: the part ends at {last:#X}");
            chip.array.note_mistake(Some(address), note);
        }
        address
    }

    pub(super) fn in_otp(&self, chip: &Chip) -> bool {
        features::configuration(chip, self.part.pins()) & OTP_MODE != 0
    }

    pub(super) fn read(&mut self, chip: &mut Chip, address: Address) -> Result<()> {
        let (in_otp, spi) = (self.in_otp(chip), self.part.pins());
        self.write_enabled &= !spi.read_clears_write_enable;
        (self.writing, self.health, self.latest) = (false, Health::CLEAN, None);
        let cache = self.caches.for_page(address);
        if in_otp || address.block >= chip.design().die.geometry.blocks {
            // The blocks that a shrunk part lacks read as marked bad, so that a driver avoids them.
            cache.register.fill(self.part.raw_size(), 0);
            if in_otp {
                cache.register = otp::read(chip, &self.part, address);
            }
            self.busy = Busy::lasting(chip.design().die.model.profile.sense_us);
            return Ok(());
        }
        let (settings, view) = (features::settings(chip, spi), features::view(chip, spi));
        self.health =
            self.busy.run(chip, true, |chip| cache.register.load(chip, address, settings, view))?;
        cache.damaged = self.health.flips.is_none().then_some(address);
        Ok(())
    }

    fn write(&mut self, chip: &mut Chip, command: Command, address: Address) -> Result<()> {
        let (what, failed) = match command {
            Command::Erase => (format_args!("the erase of block {}", address.block), ERASE_FAILED),
            _ => (format_args!("the program of {address}"), PROGRAM_FAILED),
        };
        if !std::mem::take(&mut self.write_enabled) {
            let note = format!("{what} was ignored: no write enable (06) came before it");
            chip.array.note_mistake(Some(address), note);
            self.caches.spend();
            return Ok(());
        }
        // It stays failed unless it is seen to work.
        self.failure = failed;
        if let Some(obstacle) = self.obstacle(chip, command, address) {
            chip.array.note_mistake(Some(address), format!("{what} failed: {obstacle}"));
            self.caches.spend();
            return Ok(());
        }
        self.writing = true;
        let outcome = match command {
            Command::Erase => self.busy.run(chip, true, |chip| chip.array.erase(address.block)),
            _ => self.program(chip, address),
        };
        match outcome {
            Err(Error::Failed(_)) => Ok(()),
            other => other.map(|()| self.failure = 0),
        }
    }

    fn obstacle(&self, chip: &Chip, command: Command, address: Address) -> Option<String> {
        if self.in_otp(chip) {
            return otp::obstacle(chip, &self.part, command, address);
        }
        let (spi, blocks) = (self.part.pins(), chip.design().die.geometry.blocks);
        let protection = features::get(chip, spi, PROTECTION)?;
        if spi.lock.covers(protection, address.block, self.part.blocks) {
            return Some(format!(
                "the block is locked, as register A0 is {protection:02X}; unlock all blocks with \
                 1F A0 00 after every power-on"
            ));
        }
        (address.block >= blocks).then(|| {
            let first = counted(blocks, "block");
            format!("this chip has only the part's first {first}; make it with more")
        })
    }

    fn program(&mut self, chip: &mut Chip, address: Address) -> Result<()> {
        let (in_otp, view) = (self.in_otp(chip), features::view(chip, self.part.pins()));
        let (cache, mistake) = self.caches.for_program(address);
        if let Some(note) = mistake {
            chip.array.note_mistake(Some(address), note);
        }
        if let Some(source) = cache.damaged.take() {
            let note = format!(
                "{source} was copied to {address}, though its ECC status said uncorrectable; the \
                 copy will read as good, so do not ignore the ECC status in register C0"
            );
            chip.array.note_mistake(Some(address), note);
        }
        self.busy.run(chip, true, |chip| match in_otp {
            true => otp::program(chip, &self.part, address, cache.register.bytes()),
            false => cache.register.program(chip, address, view),
        })
    }
}
