//! Whatever went before, a correct driver can store a page, and is never given wrong data unawares.

use super::input::Input;
use super::{Pins, bench};
use qmbc_flash::array::faults::{Faults, Operation};
use qmbc_flash::array::{Address, Outcome, is_blank};
use qmbc_flash::chip::Chip;

/// Returns whether the page was read back.
pub fn check(chip: &mut Chip, pins: &dyn Pins, input: &mut Input) -> bool {
    let (design, wanted) = (chip.design().clone(), input.address(chip));
    let geometry = design.die.geometry;
    let (block, page) = (wanted.block % geometry.blocks, wanted.page % geometry.pages_per_block);
    let address = Address { block, page };
    chip.array.set_faults(Faults::default()).unwrap();
    chip.array.power_on().unwrap();
    if input.one_in(2) {
        chip.array.power_cycle().unwrap();
    }
    pins.start(chip).unwrap();
    if chip.array.is_marked(block) {
        return false;
    }
    chip.array.clear_log();

    let data = input.noise(geometry.page_size as usize);
    assert!(pins.erase(chip, block).unwrap(), "a sound block was not erased");
    assert!(pins.program(chip, address, &data).unwrap(), "a sound page was not programmed");
    let harm = harm(chip, address, input);
    let mut found = vec![0; data.len()];
    let is_good = pins.read(chip, address, &mut found).unwrap();

    let log = chip.array.log().entries();
    let mistake = log.iter().find(|entry| entry.operation == Operation::Mistake);
    assert!(mistake.is_none(), "a correct driver was blamed: {mistake:?}");
    let read = log.iter().rfind(|entry| entry.operation == Operation::Read).unwrap().outcome;
    assert_eq!(is_good, read != Outcome::Failed, "the status and the log disagree");
    // A page that has lost all its charge is an erased one to any reader.
    let has_faded = harm == Harm::Any && is_blank(&found);
    assert!(read != Outcome::Ok || found == data || has_faded, "wrong data was passed as good");
    assert!(read == Outcome::Ok || harm != Harm::Mendable, "a page within the ECC's reach is lost");
    found == data
}

#[derive(PartialEq)]
enum Harm {
    Mendable,
    /// Noise, and a few flips.
    Slight,
    Any,
}

fn harm(chip: &mut Chip, address: Address, input: &mut Input) -> Harm {
    let design = chip.design().clone();
    let bch = design.part.as_ref().filter(|_| design.die.spare.in_sectors);
    let strength = bch.map_or(0, |part| part.ecc.strength);
    let flips = input.pick(&[0, strength, strength, strength + 1, strength + 2, strength + 3]);
    bench::flip(chip, address, flips, input).unwrap();
    match input.below(8) {
        6 => _ = bench::age(chip, input),
        7 => _ = bench::inject(chip, address, input),
        _ if flips <= strength && design.die.model.profile.name.starts_with("ideal") => {
            return Harm::Mendable;
        }
        _ => return Harm::Slight,
    }
    Harm::Any
}
