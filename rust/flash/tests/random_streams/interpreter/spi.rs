//! A host on the SPI bus.

use super::Pins;
use super::input::Input;
use qmbc_flash::array::Address;
use qmbc_flash::array::faults::Operation;
use qmbc_flash::bus::spi::Bus;
use qmbc_flash::chip::Chip;
use qmbc_flash::part::Part;
use qmbc_flash::{Error, Result};
use std::sync::Arc;

const REGISTERS: [u8; 9] = [0xA0, 0xB0, 0xB0, 0xC0, 0xC0, 0xD0, 0xF0, 0x10, 0x70];
const VALUES: [u8; 9] = [0x00, 0x00, 0x10, 0x18, 0x40, 0x50, 0xC0, 0x01, 0x04];
const ERASE_FAILED: u8 = 0x04;
const PROGRAM_FAILED: u8 = 0x08;

pub struct Host(pub Bus);

impl Pins for Host {
    fn step(&self, chip: &mut Chip, input: &mut Input) {
        let bus = self.0;
        match input.below(16) {
            0 => self.call(chip, |chip| bus.select(chip)),
            1 => self.call(chip, |chip| bus.deselect(chip)),
            2 => {
                let mut bytes = frame(chip, input);
                self.call(chip, |chip| bus.exchange(chip, &mut bytes));
            }
            3 => {
                let delay = input.pick(&[0.0, 0.5, 9.0, 100.0, 1e300]);
                self.call(chip, |chip| bus.delay(chip, delay).map(drop));
            }
            4 | 5 => assert_pieces_agree(chip, frame(chip, input), input),
            kind => {
                let mut bytes = frame(chip, input);
                if kind % 4 != 0 && matches!(bytes[..], [0x10 | 0xD8, ..]) {
                    self.call(chip, |chip| bus.transfer(chip, &mut [0x06]));
                }
                self.call(chip, |chip| bus.transfer(chip, &mut bytes));
                if kind % 3 != 0 {
                    self.call(chip, |chip| bus.delay(chip, f64::INFINITY).map(drop));
                }
            }
        }
    }

    fn start(&self, chip: &mut Chip) -> Result<()> {
        // Ending another host's command may well be a mistake.
        Bus::default().deselect(chip)?;
        self.wait(chip)?;
        self.0.transfer(chip, &mut [0xFF])?;
        self.wait(chip)?;
        let spi = part(chip).spi.clone().unwrap();
        if let Some(retry) = spi.retry {
            self.0.transfer(chip, &mut [0x1F, retry.register, 0])?;
        }
        self.0.transfer(chip, &mut [0x1F, 0xA0, 0])?;
        self.0.transfer(chip, &mut [0x1F, 0xB0, 0x10 | spi.buffer_mode_bit])
    }

    fn erase(&self, chip: &mut Chip, block: u32) -> Result<bool> {
        self.0.transfer(chip, &mut [0x06])?;
        Ok(self.operate(chip, 0xD8, Address { block, page: 0 })? & ERASE_FAILED == 0)
    }

    fn program(&self, chip: &mut Chip, address: Address, data: &[u8]) -> Result<bool> {
        let column = column(&part(chip), address.block, 0);
        self.0.transfer(chip, &mut [0x06])?;
        self.0.transfer(chip, &mut [&[0x02], &column[..], data].concat())?;
        Ok(self.operate(chip, 0x10, address)? & PROGRAM_FAILED == 0)
    }

    fn read(&self, chip: &mut Chip, address: Address, data: &mut [u8]) -> Result<bool> {
        let (part, status) = (part(chip), self.operate(chip, 0x13, address)?);
        let [high, low] = column(&part, address.block, 0);
        self.0.select(chip)?;
        self.0.exchange(chip, &mut [0x03, high, low, 0])?;
        self.0.exchange(chip, data)?;
        self.0.deselect(chip)?;
        Ok(status & 0xF0 != part.ecc.uncorrectable)
    }
}

impl Host {
    /// No byte is refused: a call fails only without power, or to raise a mistake.
    fn call(&self, chip: &mut Chip, work: impl FnOnce(&mut Chip) -> Result<()>) {
        let recorded = chip.array.log().recorded();
        let outcome = work(chip);
        let mut entries = chip.array.log().since(recorded);
        let raises = self.0.raises && entries.any(|entry| entry.operation == Operation::Mistake);
        match outcome {
            Err(Error::PowerLoss(_)) if !chip.array.is_powered() => {}
            Err(Error::Bus(_)) if raises => {}
            _ => assert!(outcome.is_ok() && !raises && chip.array.is_powered(), "{outcome:?}"),
        }
    }

    fn operate(&self, chip: &mut Chip, command: u8, address: Address) -> Result<u8> {
        let [high, middle, low] = row(&part(chip), address);
        self.0.transfer(chip, &mut [command, high, middle, low])?;
        self.wait(chip)
    }

    /// Returns the status.
    fn wait(&self, chip: &mut Chip) -> Result<u8> {
        self.0.deselect(chip)?;
        for _ in 0..100 {
            let mut bytes = [0x0F, 0xC0, 0];
            self.0.transfer(chip, &mut bytes)?;
            if bytes[2] & 1 == 0 {
                return Ok(bytes[2]);
            }
        }
        panic!("the chip stays busy")
    }
}

fn assert_pieces_agree(chip: &mut Chip, mut whole: Vec<u8>, input: &mut Input) {
    // A fork has its own supply, which no cut awaits.
    let (bus, twin, mut pieces) = (Bus::default(), &mut chip.fork().unwrap(), whole.clone());
    if bus.select(chip).is_err() {
        return;
    }
    let (head, tail) = pieces.split_at_mut(input.below(8).min(whole.len()));
    for piece in head.chunks_mut(1).chain(tail.chunks_mut(input.pick(&[2, 3, 64, 2048]))) {
        bus.exchange(chip, piece).unwrap();
    }
    let outcomes = (bus.deselect(chip), bus.transfer(twin, &mut whole));
    assert!(pieces == whole, "a transfer in pieces gave other bytes");
    if outcomes.0.is_ok() {
        assert!(outcomes.1.is_ok() && chip.array.state().meta == twin.array.state().meta);
    }
}

/// Mostly a whole command.
fn frame(chip: &Chip, input: &mut Input) -> Vec<u8> {
    let (part, address) = (part(chip), input.address(chip));
    let (mut bytes, size) = match input.below(16) {
        0 => (vec![input.mostly(&[0xFF, 0xFF, 0x06, 0x04, 0x9F, 0x9F, 0x7C])], input.below(16)),
        1 => (vec![input.pick(&[0x0F, 0x05]), input.mostly(&REGISTERS)], input.below(6)),
        2 | 3 => {
            let command = input.pick(&[0x1F, 0x1F, 0x1F, 0x01]);
            (vec![command, input.mostly(&REGISTERS), input.mostly(&VALUES)], 0)
        }
        4 => ((0..input.below(8)).map(|_| input.byte()).collect(), 0),
        5..10 => {
            let commands = [0x02, 0x02, 0x32, 0x84, 0x84, 0x34, 0x03, 0x0B, 0x3B, 0x6B, 0xBB, 0xEB];
            let [high, low] = column(&part, address.block, input.extent(chip));
            (vec![input.pick(&commands), high, low], input.extent(chip))
        }
        _ => {
            let [high, middle, low] = row(&part, address);
            (vec![input.pick(&[0x13, 0x13, 0x10, 0x10, 0xD8]), high, middle, low], 0)
        }
    };
    if input.one_in(16) {
        bytes.pop();
    }
    bytes.extend(input.data(size));
    bytes
}

fn part(chip: &Chip) -> Arc<Part> {
    chip.design().part.clone().unwrap()
}

fn row(part: &Part, Address { block, page }: Address) -> [u8; 3] {
    let [_, row @ ..] = (block * part.pages_per_block + page).to_be_bytes();
    row
}

fn column(part: &Part, block: u32, offset: usize) -> [u8; 2] {
    ((block % part.planes * 2 * part.page_size + offset as u32) as u16).to_be_bytes()
}
