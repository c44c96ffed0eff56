//! A host on the ONFI bus.

use super::Pins;
use super::input::Input;
use qmbc_flash::array::Address;
use qmbc_flash::bus::onfi::Bus;
use qmbc_flash::chip::Chip;
use qmbc_flash::{Error, Result};

const COMMANDS: [u8; 15] =
    [0x00, 0x30, 0x05, 0xE0, 0x80, 0x10, 0x85, 0x60, 0xD0, 0x70, 0x90, 0xEC, 0xEE, 0xEF, 0xFF];
const FEATURES: [u8; 6] = [0x01, 0x89, 0x90, 0xA0, 0xA1, 0xA2];
const FAILED: u8 = 0x01;
const READY: u8 = 0x40;

pub struct Host(pub Bus);

impl Pins for Host {
    fn step(&self, chip: &mut Chip, input: &mut Input) {
        let before = chip.array.state().meta;
        let outcome = self.sequence(chip, input);
        match &outcome {
            Ok(()) => {}
            Err(Error::PowerLoss(_)) => assert!(!chip.array.is_powered()),
            Err(Error::Rule(_)) => assert!(!before.lenient && chip.array.state().meta == before),
            Err(Error::Bus(text)) => {
                assert!(text.contains("in state"), "{text}");
                assert!(chip.array.state().meta == before, "a refusal changed the array: {text}");
            }
            Err(error) => panic!("{error:?}"),
        }
        if outcome.is_err() && input.one_in(2) {
            _ = self.0.command(chip, 0xFF);
        }
        if !input.one_in(4) {
            self.0.wait(chip).unwrap();
        }
    }

    fn start(&self, chip: &mut Chip) -> Result<()> {
        self.0.wait(chip)?;
        self.0.command(chip, 0xFF)?;
        for feature in FEATURES {
            self.wait(chip)?;
            self.send(chip, 0xEF, &[feature])?;
            self.0.write(chip, &[if feature == 0x90 { 0x08 } else { 0 }, 0, 0, 0])?;
        }
        self.wait(chip).map(drop)
    }

    fn erase(&self, chip: &mut Chip, block: u32) -> Result<bool> {
        self.send(chip, 0x60, &cycles(chip, 0, Address { block, page: 0 })[2..])?;
        self.0.command(chip, 0xD0)?;
        Ok(self.wait(chip)? & FAILED == 0)
    }

    fn program(&self, chip: &mut Chip, address: Address, data: &[u8]) -> Result<bool> {
        self.send(chip, 0x80, &cycles(chip, 0, address))?;
        self.0.write(chip, data)?;
        self.0.command(chip, 0x10)?;
        Ok(self.wait(chip)? & FAILED == 0)
    }

    fn read(&self, chip: &mut Chip, address: Address, data: &mut [u8]) -> Result<bool> {
        self.send(chip, 0x00, &cycles(chip, 0, address))?;
        self.0.command(chip, 0x30)?;
        let status = self.wait(chip)?;
        self.0.command(chip, 0x00)?;
        self.0.read(chip, data)?;
        let lost = chip.design().part.as_ref().map_or(FAILED, |part| part.ecc.uncorrectable);
        Ok(status & 0x1F != lost)
    }
}

impl Host {
    /// A lone cycle, or a sequence of which only the last cycle can reach the array.
    fn sequence(&self, chip: &mut Chip, input: &mut Input) -> Result<()> {
        let (bus, column, size) = (&self.0, input.extent(chip), input.extent(chip));
        let mut address = cycles(chip, column, input.address(chip));
        if input.one_in(4) {
            address.pop();
        }
        match input.below(16) {
            0 | 1 => bus.command(chip, input.mostly(&COMMANDS)),
            2 => bus.address(chip, input.mostly(&[0, 0, 1, 0x20])),
            3 => bus.write(chip, &input.data(size)),
            4 => bus.read(chip, &mut vec![0; size]),
            5 => bus.command(chip, 0xFF),
            6 => {
                let command = input.pick(&[0x90, 0xEC, 0xEE]);
                self.send(chip, command, &[input.mostly(&[0, 0, 0x20, 0x89, 0x90])])
            }
            7 | 8 => {
                self.send(chip, 0xEF, &[input.mostly(&FEATURES)])?;
                bus.write(chip, &[input.mostly(&[0, 0, 1, 2, 8])])?;
                bus.write(chip, &[(); 3].map(|()| input.mostly(&[0; 7])))
            }
            9 => self.send(chip, 0x05, &address[..2]).and_then(|()| bus.command(chip, 0xE0)),
            10 => self.send(chip, 0x60, &address[2..]).and_then(|()| bus.command(chip, 0xD0)),
            11 | 12 => self.send(chip, 0x00, &address).and_then(|()| bus.command(chip, 0x30)),
            _ => {
                self.send(chip, 0x80, &address)?;
                bus.write(chip, &input.data(size))?;
                if input.one_in(4) {
                    self.send(chip, 0x85, &(input.extent(chip) as u16).to_le_bytes())?;
                    bus.write(chip, &input.data(2))?;
                }
                if input.one_in(8) { Ok(()) } else { bus.command(chip, 0x10) }
            }
        }
    }

    fn send(&self, chip: &mut Chip, command: u8, address: &[u8]) -> Result<()> {
        self.0.command(chip, command)?;
        address.iter().try_for_each(|&byte| self.0.address(chip, byte))
    }

    /// Returns the status.
    fn wait(&self, chip: &mut Chip) -> Result<u8> {
        self.0.command(chip, 0x70)?;
        for _ in 0..100 {
            let mut status = [0];
            self.0.read(chip, &mut status)?;
            if status[0] & READY != 0 {
                return Ok(status[0]);
            }
        }
        panic!("the chip stays busy")
    }
}

/// Two for the column, and three or four for the row.
fn cycles(chip: &Chip, column: usize, Address { block, page }: Address) -> Vec<u8> {
    let geometry = chip.design().die.geometry;
    let stride = u64::from(geometry.pages_per_block.next_power_of_two());
    let count = if u64::from(geometry.blocks) * stride > 1 << 24 { 4 } else { 3 };
    let row = (u64::from(block) * stride + u64::from(page)).to_le_bytes();
    [&(column as u16).to_le_bytes(), &row[..count]].concat()
}
