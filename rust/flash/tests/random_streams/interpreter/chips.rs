//! The chip that an input asks for.

use super::input::Input;
use qmbc_flash::array::Geometry;
use qmbc_flash::cells::Profile;
use qmbc_flash::chip::{Chip, Design, Options, Shape, Snapshot};
use qmbc_flash::ecc::Choice;
use qmbc_flash::part::{Part, SHIPPED, SLC_PROFILE};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// Few are noisy and of many levels, since the soft decoder takes a thousand times a bus's step.
const PROFILES: [&str; 8] =
    ["slc", "slc", SLC_PROFILE, SLC_PROFILE, "tlc", "tlc", "cai2017-tlc", "synthetic-mlc"];
/// Half of the chips have the scheme that they would have by default.
const SCHEMES: [Option<&str>; 6] =
    [None, None, None, Some("bch"), Some("ldpc"), Some("ldpc-wordline")];

pub fn spi(input: &mut Input) -> Chip {
    shipped(input, |part| part.spi.is_some())
}

pub fn onfi(input: &mut Input) -> Chip {
    if input.one_in(2) {
        return shipped(input, |part| part.onfi.is_some());
    }
    // The last has too many pages for three row cycles.
    let (blocks, pages_per_block) = input.pick(&[(3, 3), (1, 1), (4, 64), (1 << 24, 4)]);
    let (page_size, spare_size) = input.pick(&[(16, 16), (1, 0), (512, 15), (64, 1)]);
    let (geometry, whole) =
        (Geometry { blocks, pages_per_block, page_size, spare_size }, input.one_in(2));
    let shape = if whole { Shape::Whole(geometry) } else { Shape::Protected(geometry) };
    let profile = if input.one_in(8) { "synthetic-qlc" } else { input.pick(&PROFILES) };
    remembered(format!("{geometry:?} {whole}"), shape, profile, input.pick(&SCHEMES))
}

/// With its own BCH, and with TLC cells. Designing their code is slow, so some inputs go without.
pub fn of_new_part(part: Part, input: &mut Input) -> Vec<Chip> {
    let (blocks, part) = (blocks(&part, input), Arc::new(part));
    let profiles = [input.pick(&["slc", SLC_PROFILE]), "tlc"];
    let count = if input.below(8) == 0 { 2 } else { 1 };
    let make = |name| blank(Shape::Part(part.clone(), blocks), name, None);
    // A large spare area may not fit beside the paper's code, which is refused.
    let others = profiles[1..count].iter().filter_map(|name| make(name).ok());
    std::iter::once(make(profiles[0]).expect("a part takes SLC cells")).chain(others).collect()
}

fn shipped(input: &mut Input, fits: fn(&Part) -> bool) -> Chip {
    let parts = SHIPPED.iter().filter_map(|(name, _)| Part::shipped(name));
    let mut parts: Vec<_> = parts.filter(|part| fits(part)).collect();
    let part = parts.swap_remove(input.below(parts.len()));
    let blocks = blocks(&part, input);
    let (name, profile) = (format!("{} {blocks}", part.name), input.pick(&PROFILES));
    remembered(name, Shape::Part(part, blocks), profile, input.pick(&SCHEMES))
}

fn blocks(part: &Part, input: &mut Input) -> u32 {
    input.pick(&[3, 1, 4, part.blocks]).min(part.blocks)
}

fn remembered(name: String, shape: Shape, profile: &str, ecc: Option<&str>) -> Chip {
    static BLANKS: Mutex<BTreeMap<String, Snapshot>> = Mutex::new(BTreeMap::new());
    let mut blanks = BLANKS.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    let make = || blank(shape, profile, ecc).unwrap().snapshot().unwrap();
    blanks.entry(format!("{name} {profile} {ecc:?}")).or_insert_with(make).to_chip()
}

fn blank(shape: Shape, profile: &str, ecc: Option<&str>) -> qmbc_flash::Result<Chip> {
    let (profile, ecc) = (Profile::named(profile).ok(), ecc.map(|x| Choice::parse(x).unwrap()));
    Design::new(shape, Options { profile, ecc, ..Options::default() }, 1).map(Chip::new)
}
