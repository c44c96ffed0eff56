//! Turns any bytes into a chip and things done to it. A panic is a finding.
//!
//! `fuzz/` includes this folder by its path, and feeds it from libFuzzer.

mod bench;
mod chips;
mod input;
mod onfi;
mod part_file;
mod round_trip;
mod session;
mod spi;

use input::Input;
use qmbc_flash::Result;
use qmbc_flash::array::Address;
use qmbc_flash::chip::Chip;

/// A host on either bus: one that does anything, and a correct driver.
trait Pins {
    /// Anything at all, right or wrong.
    fn step(&self, chip: &mut Chip, input: &mut Input);
    /// From any state to one with ECC on and nothing locked.
    fn start(&self, chip: &mut Chip) -> Result<()>;
    /// These three return whether the status was good.
    fn erase(&self, chip: &mut Chip, block: u32) -> Result<bool>;
    fn program(&self, chip: &mut Chip, address: Address, data: &[u8]) -> Result<bool>;
    fn read(&self, chip: &mut Chip, address: Address, data: &mut [u8]) -> Result<bool>;
}

/// Each target returns how many pages it wrote and read back, to show that it got that far.
pub fn spi(bytes: &[u8]) -> usize {
    let input = &mut Input::new(bytes);
    session::run(chips::spi(input), input)
}

pub fn onfi(bytes: &[u8]) -> usize {
    let input = &mut Input::new(bytes);
    session::run(chips::onfi(input), input)
}

pub fn part(bytes: &[u8]) -> usize {
    let (part, mut input) = part_file::parse(bytes);
    let Some(part) = part else { return 0 };
    let chips = chips::of_new_part(part, &mut input);
    chips.into_iter().map(|chip| session::run(chip, &mut input.clone())).sum()
}
