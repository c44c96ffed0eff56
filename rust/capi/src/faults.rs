//! Ageing, injection, faults and power.

use crate::boundary::{QmbcChip, QmbcStatus, given, items, with_chip};
use qmbc_flash::array::faults::{Failing, Faults, Operation, StuckCell};
use qmbc_flash::array::{Address, Injection};
use qmbc_flash::bus::record;

/// All zeros is a sound chip. Draws follow from the chip's seed.
#[repr(C)]
pub struct QmbcFaults {
    /// `bad_blocks_length` blocks that leave the factory marked bad; may be NULL if there are none.
    pub bad_blocks: *const u32,
    pub bad_blocks_length: usize,
    /// This many more, drawn at random; never block 0.
    pub bad_block_count: u32,
    /// The erases after which a block wears out; 0 for never.
    pub endurance: u64,
    pub endurance_spread: f64,
    pub program_failure_rate: f64,
    pub erase_failure_rate: f64,
    pub silent_program_failure_rate: f64,
    pub silent_erase_failure_rate: f64,
    pub stuck_cell_rate: f64,
    /// Cells of each blank page that read as programmed.
    pub blank_flips: u32,
}

/// Replaces all of the chip's faults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_set_faults(
    chip: Option<&mut QmbcChip>,
    faults: Option<&QmbcFaults>,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        let given = given("faults", faults)?;
        // SAFETY: the header's contract.
        let bad_blocks = unsafe { items("bad_blocks", given.bad_blocks, given.bad_blocks_length) }?;
        chip.array.set_faults(Faults {
            bad_blocks: bad_blocks.iter().copied().collect(),
            bad_block_count: given.bad_block_count,
            endurance: Some(given.endurance).filter(|&erases| erases > 0),
            endurance_spread: given.endurance_spread,
            program_failure_rate: given.program_failure_rate,
            erase_failure_rate: given.erase_failure_rate,
            silent_program_failure_rate: given.silent_program_failure_rate,
            silent_erase_failure_rate: given.silent_erase_failure_rate,
            stuck_cell_rate: given.stuck_cell_rate,
            blank_flips: given.blank_flips,
            ..Faults::default()
        })
    })
}

fn add_fault(chip: Option<&mut QmbcChip>, add: impl FnOnce(&mut Faults)) -> QmbcStatus {
    with_chip(chip, |chip| {
        let mut faults = Faults::clone(&chip.array.state().faults);
        add(&mut faults);
        chip.array.set_faults(faults)
    })
}

/// Makes every program of this page fail, with or without saying so.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_fail_program(
    chip: Option<&mut QmbcChip>,
    block: u32,
    page: u32,
    silent: bool,
) -> QmbcStatus {
    add_fault(chip, |faults| {
        faults.failing.push(Failing {
            operation: Operation::Program,
            block,
            page: Some(page),
            silent,
        })
    })
}

/// Makes every erase of this block fail, with or without saying so.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_fail_erase(
    chip: Option<&mut QmbcChip>,
    block: u32,
    silent: bool,
) -> QmbcStatus {
    add_fault(chip, |faults| {
        faults.failing.push(Failing { operation: Operation::Erase, block, page: None, silent })
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn qmbc_stick_cell(
    chip: Option<&mut QmbcChip>,
    block: u32,
    page: u32,
    cell: u32,
    level: u8,
) -> QmbcStatus {
    add_fault(chip, |faults| faults.stuck_cells.push(StuckCell { block, page, cell, level }))
}

/// Adds wear and reads to every block, and lets `days` pass at `celsius`. No data is erased.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_age(
    chip: Option<&mut QmbcChip>,
    pe_cycles: u64,
    reads: u64,
    days: f64,
    celsius: f64,
) -> QmbcStatus {
    with_chip(chip, |chip| chip.array.age(None, pe_cycles, reads, days, Some(celsius)))
}

/// Erases a page's cells with the probabilities `eps`, one for each type from 1 to `bits_per_cell`,
/// and makes exactly `wrong` cells read as a neighbouring level. With `types` 0, `eps` may be NULL.
/// It replaces all that was injected into the page before, so with `types` and `wrong` both 0 it
/// clears the page. It lasts until the block is erased.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_inject(
    chip: Option<&mut QmbcChip>,
    block: u32,
    page: u32,
    eps: *const f64,
    types: usize,
    wrong: u32,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        // SAFETY: the header's contract.
        let eps = unsafe { items("eps", eps, types) }?;
        let injection = Injection {
            eps: Some(eps.to_vec()).filter(|eps| !eps.is_empty()),
            wrong: Some(wrong).filter(|&count| count > 0),
            ..Injection::default()
        };
        chip.array.inject(Address { block, page }, &injection, true)
    })
}

/// Makes `count` bits of the raw page read inverted: bit i is bit i % 8 of byte i / 8. They add to
/// earlier flips, and last until the block is erased.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_flip_bits(
    chip: Option<&mut QmbcChip>,
    block: u32,
    page: u32,
    bits: *const u32,
    count: usize,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        // SAFETY: the header's contract.
        chip.array.flip_bits(Address { block, page }, unsafe { items("bits", bits, count) }?)
    })
}

/// Takes power away and restores it: registers are as at power-on. A program or erase that the pins
/// are still busy with is torn.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_power_cycle(chip: Option<&mut QmbcChip>) -> QmbcStatus {
    with_chip(chip, record::power_cycle)
}

/// Lets `after` programs or erases finish; the next stops at `progress`, from 0 to 1.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_cut_power(
    chip: Option<&mut QmbcChip>,
    after: u64,
    progress: f32,
) -> QmbcStatus {
    with_chip(chip, |chip| chip.array.cut_power(after, progress))
}

/// Restores power, and calls off a cut that has not come.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_power_on(chip: Option<&mut QmbcChip>) -> QmbcStatus {
    with_chip(chip, |chip| chip.array.power_on())
}
