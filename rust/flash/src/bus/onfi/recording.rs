//! A sequence of cycles as an entry of the record, and what they meant.

use super::addressing::{Layout, little_endian};
use super::commands::*;
use super::sequence::{FAILED, PREVIOUS_FAILED, READY, REWRITE, Sequence, State};
use crate::Result;
use crate::bus::record::{Bytes, Command, Context, Recorder, amount, ecc_words, hex, listed};
use crate::chip::{Chip, Design};

pub(super) enum Cycle<'a> {
    Command(u8),
    Address(u8),
    Write(&'a [u8]),
    Read(&'a mut [u8]),
}

/// What the chip took of a command's cycles.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Cycles {
    /// Each host has its own dialogue, so another's cycles are no part of this command.
    host: usize,
    /// Whether the chip refused the first cycle, and so is still in an earlier command.
    refused: bool,
    /// The first address, and then a feature's value.
    address: Bytes,
    written: u64,
    /// Whether the column of a program was changed.
    moved: bool,
}

impl Sequence {
    pub(super) fn cycle(&mut self, chip: &mut Chip, cycle: &mut Cycle) -> Result<()> {
        match cycle {
            Cycle::Command(byte) => self.command(chip, *byte),
            Cycle::Address(byte) => self.address(chip, *byte),
            Cycle::Write(data) => self.write(chip, data),
            Cycle::Read(buffer) => self.read(chip, buffer),
        }
    }

    /// The command that has begun and is not complete.
    fn unfinished(&self) -> Option<u8> {
        match self.state {
            State::Addressing(WRITE_COLUMN) | State::DataIn(_) => Some(PROGRAM),
            State::Addressing(command) => Some(command),
            State::FeatureIn(_) => Some(SET_FEATURES),
            State::Idle | State::DataOut | State::Status => None,
        }
    }

    /// [`Sequence::cycle`], on the record.
    pub(super) fn record(
        &mut self,
        recorder: &mut Recorder,
        host: usize,
        chip: &mut Chip,
        cycle: &mut Cycle,
    ) -> Result<()> {
        let (unfinished, recorded) = (self.unfinished(), chip.array.log().recorded());
        let time_us = chip.array.state().meta.time_us();
        let outcome = self.cycle(chip, cycle);
        let taken = outcome.is_ok();
        if taken && matches!(cycle, Cycle::Write([]) | Cycle::Read([])) {
            return outcome;
        }
        let joins = recorder.open.as_ref().is_some_and(|open| match (open.context, &*cycle) {
            (Context::Onfi(cycles), _) if cycles.host != host => false,
            (Context::Onfi(cycles), Cycle::Command(byte)) => {
                begun_by(*byte).is_some_and(|first| match cycles.refused {
                    true => !taken && open.byte == Some(first),
                    false => unfinished.is_some() && open.byte == unfinished,
                })
            }
            (Context::Onfi(cycles), _) => !(cycles.refused && taken),
            (Context::Spi(_) | Context::PowerLoss(_), _) => false,
        });
        if !joins {
            let byte = if let Cycle::Command(byte) = cycle { Some(*byte) } else { None };
            let cycles = Cycles { host, refused: !taken, ..Cycles::default() };
            recorder.begin(time_us, Command::new(byte, Context::Onfi(cycles)));
        }
        if let Some(Command { byte, sent, received, context: Context::Onfi(cycles), .. }) =
            &mut recorder.open
        {
            match cycle {
                Cycle::Command(byte) | Cycle::Address(byte) => sent.extend(&[*byte]),
                Cycle::Write(data) => sent.extend(data),
                Cycle::Read(buffer) if taken => received.extend(buffer),
                Cycle::Read(_) => {}
            }
            match cycle {
                _ if !taken => {}
                Cycle::Command(WRITE_COLUMN) => cycles.moved = true,
                Cycle::Address(byte) if !cycles.moved => cycles.address.extend(&[*byte]),
                Cycle::Write(data) if *byte == Some(SET_FEATURES) => cycles.address.extend(data),
                Cycle::Write(data) => cycles.written += data.len() as u64,
                _ => {}
            }
        }
        recorder.commit(chip, recorded, outcome.as_ref().err());
        outcome
    }
}

/// A name and a detail.
pub fn describe(design: &Design, seen: &Command, cycles: &Cycles) -> (&'static str, String) {
    let data = amount(cycles.written + seen.received.count);
    let Some(byte) = seen.byte else {
        return (if cycles.refused { "no command" } else { "continued" }, listed([data]));
    };
    let (layout, address) = (Layout::new(&design.die), cycles.address.head());
    let (column, row) = address.split_at_checked(layout.column_cycles).unzip();
    let column = column.map(|cycles| format!("column {}", little_endian(cycles)));
    let page = |row: &[u8]| (row.len() >= layout.least_row_cycles).then(|| layout.address_in(row));
    let detail = match (byte, address) {
        (READ, []) if data.is_some() => listed([Some("resumed".into()), data]),
        (READ | PROGRAM, _) => {
            let moved = cycles.moved.then(|| "column changed".into());
            listed([row.and_then(page).map(|page| page.to_string()), column, data, moved])
        }
        (READ_COLUMN, _) => listed([column, data]),
        (ERASE, _) => listed([page(address).map(|page| format!("block {}", page.block))]),
        (STATUS, _) => listed([seen.received.last.map(|value| status(design, value))]),
        (READ_ID, [address]) => listed([Some(format!("address {address:02X}")), data]),
        (GET_FEATURES, [feature]) => feature_words(*feature, seen.received.head()),
        (SET_FEATURES, [feature, value @ ..]) => feature_words(*feature, value),
        _ => listed([data]),
    };
    (name(byte), detail)
}

fn feature_words(feature: u8, value: &[u8]) -> String {
    match value {
        [] => format!("{feature:02X}"),
        _ => format!("{feature:02X} = {}", hex(value)),
    }
}

fn status(design: &Design, value: u8) -> String {
    let flag = |bit: u8, words: &str| (value & bit != 0).then(|| words.into());
    let ecc = match &design.part {
        Some(part) => ecc_words(part, value & !FAILED),
        None => flag(REWRITE, "rewrite advised"),
    };
    let meaning = listed([
        flag(READY, "ready").or(Some("busy".into())),
        flag(FAILED, "failed or uncorrectable"),
        flag(PREVIOUS_FAILED, "the program before failed"),
        ecc,
    ]);
    format!("{value:02X}: {meaning}")
}
