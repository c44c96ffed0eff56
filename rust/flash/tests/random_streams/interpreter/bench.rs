//! What a test does to a chip other than through its pins. Any of it may be refused.

use super::input::Input;
use qmbc_flash::array::faults::{Failing, Faults, Operation, StuckCell};
use qmbc_flash::array::{Address, Injection, MAX_STRESS};
use qmbc_flash::cells::Settings;
use qmbc_flash::chip::{Chip, Effort};
use qmbc_flash::controller::ladder;
use qmbc_flash::{Error, Result};

pub fn step(chip: &mut Chip, input: &mut Input) {
    let (address, size) = (input.address(chip), input.extent(chip));
    let outcome = match input.below(16) {
        0 | 1 => chip.program(address, &input.data(size), &[]),
        2 => chip.array.program_raw(address, &input.data(size)),
        3 => chip.array.erase(address.block),
        4 => chip.read(address, None, effort(chip, input)).map(drop),
        5 => chip.array.read_raw(address, &Settings::default()).map(drop),
        6 => chip.array.mark_bad(address.block),
        7 => chip.array.cut_power(input.pick(&[0, 0, 1, 3]), input.share()),
        8 => chip.array.cut_supply(input.pick(&[0, 0, 1, 3]), input.share()),
        9 => chip.array.power_cycle(),
        10 => chip.array.set_faults(faults(address, input)),
        11 => chip.array.set_strict(input.one_in(2)),
        12 => age(chip, input),
        13 => inject(chip, address, input),
        _ => flip(chip, address, input.pick(&[1, 2, 3, 5, 9, 10, 40]), input),
    };
    assert!(!matches!(outcome, Err(Error::Image(_) | Error::Bus(_))), "{outcome:?}");
}

/// The whole ladder is for the chips on which it is quick.
fn effort(chip: &Chip, input: &mut Input) -> Effort {
    let is_quick = chip.design().die.spare.in_sectors || chip.design().die.geometry.page_size <= 64;
    match is_quick && input.one_in(2) {
        true => Effort::Ladder,
        false => Effort::Once(Settings::default(), ladder::ON_DIE),
    }
}

pub fn age(chip: &mut Chip, input: &mut Input) -> Result<()> {
    let amounts = [0, 1, 400, 3000, 100_000, MAX_STRESS];
    let [pe_cycles, reads, days] = [(); 3].map(|()| input.pick(&amounts));
    let (block, celsius) = (input.pick(&[None, Some(0)]), input.pick(&[None, Some(85.0)]));
    chip.array.age(block, pe_cycles, reads, days as f64, celsius)
}

/// Bits near one another, and so mostly in one sector.
pub fn flip(chip: &mut Chip, address: Address, count: u32, input: &mut Input) -> Result<()> {
    let bits = chip.design().die.raw_bits() as u32;
    let (first, stride) = (input.word(), 1 + u32::from(input.byte()));
    let flips: Vec<u32> = (0..count).map(|index| (first + index * stride) % bits).collect();
    chip.array.flip_bits(address, &flips)
}

pub fn inject(chip: &mut Chip, address: Address, input: &mut Input) -> Result<()> {
    let mut eps = vec![0.0; chip.design().die.model.bits()];
    let kind = input.below(eps.len());
    eps[kind] = input.pick(&[0.0, 0.0005, 0.02, 1.0]);
    let wrong = input.pick(&[None, None, Some(1), Some(20)]);
    chip.array.inject(address, &Injection { eps: Some(eps), wrong, ..Injection::default() }, false)
}

fn faults(Address { block, page }: Address, input: &mut Input) -> Faults {
    let mut faults = Faults::default();
    for _ in 0..input.below(4) {
        let rate = input.pick(&[0.001, 0.3, 1.0]);
        match input.below(9) {
            0 => _ = faults.bad_blocks.insert(block),
            1 => faults.endurance = Some(input.pick(&[0, 1, 3000])),
            2 => (faults.program_failure_rate, faults.erase_failure_rate) = (rate, rate),
            3 => faults.silent_program_failure_rate = rate,
            4 => faults.silent_erase_failure_rate = rate,
            5 => faults.stuck_cell_rate = rate / 100.0,
            6 => faults.stuck_cells.push(StuckCell { block, page, cell: input.word(), level: 1 }),
            7 => faults.blank_flips = input.pick(&[1, 2, 9, 100]),
            _ => {
                let operation = input.pick(&[Operation::Program, Operation::Erase]);
                let (page, silent) = (input.pick(&[None, Some(page)]), input.one_in(2));
                faults.failing.push(Failing { operation, block, page, silent });
            }
        }
    }
    faults
}
