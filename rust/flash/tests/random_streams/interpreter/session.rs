//! Steps at the pins and at the bench, in any order, with the ways of going back between them.

use super::input::Input;
use super::{Pins, bench, onfi, round_trip, spi};
use qmbc_flash::bus;
use qmbc_flash::chip::{Chip, Snapshot};

const MOST_NESTED: usize = 3;

struct Session {
    chip: Chip,
    pins: Box<dyn Pins>,
    snapshot: Snapshot,
    pages_read_back: usize,
}

/// Returns how many pages were written and read back.
pub fn run(mut chip: Chip, input: &mut Input) -> usize {
    let pins: Box<dyn Pins> = match (bus::spi::Bus::check(&chip), input.one_in(2)) {
        (Ok(()), raises) => Box::new(spi::Host(bus::spi::Bus { raises })),
        (Err(_), strict) => Box::new(onfi::Host(bus::onfi::Bus::new(!strict))),
    };
    chip.array.set_strict(!input.one_in(2)).unwrap();
    let folder = input.one_in(32).then(|| tempfile::tempdir().unwrap());
    let path = folder.as_ref().map(|folder| folder.path().join("chip.img"));
    if let Some(path) = &path {
        chip.save_as(path, false).unwrap();
        chip = Chip::open(path, false).unwrap();
    }
    bus::record::start(&mut chip);
    let snapshot = chip.snapshot().unwrap();
    let mut session = Session { chip, pins, snapshot, pages_read_back: 0 };
    while !input.is_empty() {
        session.step(input, 0);
    }
    session.round_trip(input);
    assert_whole_record(&mut session.chip);
    if let Some(path) = &path {
        let last = session.chip.fork().unwrap();
        drop(session.chip);
        assert_same(&Chip::open(path, true).unwrap(), &last, "an image lost a change");
    }
    session.pages_read_back
}

impl Session {
    fn step(&mut self, input: &mut Input, depth: usize) {
        let Self { chip, pins, snapshot, .. } = self;
        // Nothing happens without power, so it does not stay off for long.
        if !chip.array.is_powered() && input.one_in(2) {
            chip.array.power_on().unwrap();
        }
        match input.below(32) {
            0..18 => pins.step(chip, input),
            18..20 => _ = pins.start(chip),
            20..22 => {
                let (address, size) = (input.address(chip), input.extent(chip));
                _ = pins.program(chip, address, &input.data(size));
            }
            22..28 => bench::step(chip, input),
            28 => *snapshot = chip.snapshot().unwrap(),
            29 => _ = chip.restore(snapshot),
            30 if depth < MOST_NESTED => self.transaction(input, depth),
            _ => self.round_trip(input),
        }
    }

    fn round_trip(&mut self, input: &mut Input) {
        let chip = &mut self.chip.fork().unwrap();
        self.pages_read_back += usize::from(round_trip::check(chip, &*self.pins, input));
    }

    fn transaction(&mut self, input: &mut Input, depth: usize) {
        let (before, log) = (self.chip.fork().unwrap(), self.chip.array.log().entries().clone());
        self.chip.array.begin().unwrap();
        for _ in 0..input.below(8) {
            self.step(input, depth + 1);
        }
        // What a cut of the supply did is never undone.
        let (keep, powered) = (input.one_in(2), self.chip.array.is_powered());
        self.chip.array.end(keep).unwrap();
        if powered && !keep {
            assert_same(&self.chip, &before, "an undo left a change");
            assert!(*self.chip.array.log().entries() == log, "an undo changed the log");
        }
    }
}

fn assert_whole_record(chip: &mut Chip) {
    let entries = bus::record::entries(chip, 0);
    let lines: Vec<_> = entries.iter().map(|entry| entry.line(chip.design())).collect();
    assert!(lines.iter().all(|line| line.repeats > 0 && !line.name.is_empty()));
    assert!(lines.windows(2).all(|pair| pair[1].number == pair[0].number + 1));
}

fn assert_same(chip: &Chip, other: &Chip, complaint: &str) {
    let (chip, other) = (chip.fork().unwrap(), other.fork().unwrap());
    let (state, other) = (chip.array.state(), other.array.state());
    assert!(state.otp.pages == other.otp.pages && state.otp.locked == other.otp.locked);
    assert!(state.meta.counters == other.meta.counters, "{complaint} of the counters");
    assert!(state.faults == other.faults && state.blocks == other.blocks, "{complaint}");
}
