//! A chip select as an entry of the record, and what its bytes meant.

use super::Edges;
use super::caches::Columns;
use super::command::Command;
use super::device::{BUSY, Device, ERASE_FAILED, PROGRAM_FAILED, WRITE_ENABLED};
use super::features::{CONFIGURATION, ECC_ON, OTP_MODE, STATUS};
use super::frame::Frame;
use crate::bus::host::Host;
use crate::bus::record::{self, Context, Recorder, amount, ecc_words, listed};
use crate::chip::{Chip, Design};
use crate::part::Part;
use crate::{Error, Result};

/// The state in which a command found the part.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Array,
    Otp,
    Continuous,
    Deselected,
}

/// Records the call that `work` makes.
pub(super) fn record(
    recorder: &mut Recorder,
    chip: &mut Chip,
    edges: Edges,
    bytes: &mut [u8],
    work: impl FnOnce(&mut Chip, &mut [u8]) -> Result<()>,
) -> Result<()> {
    let (is_midway, mode) = look(chip, edges, recorder.open.is_some());
    if !is_midway {
        recorder.open = None;
    }
    if recorder.open.is_none() && (!bytes.is_empty() || (is_midway && edges.rises)) {
        let byte = bytes.first().copied().filter(|_| !is_midway && mode != Mode::Deselected);
        let time_us = chip.array.state().meta.time_us();
        recorder.begin(time_us, record::Command::new(byte, Context::Spi(mode)));
    }
    let mut asked = bytes.len();
    if let (Some(open), Some(part)) = (&mut recorder.open, &chip.design().part) {
        let command = open.byte.and_then(|byte| Command::of(byte, part.pins()));
        if let Some(command) = command.filter(|command| command.answers()) {
            asked = asked.min((1 + command.header_size()).saturating_sub(open.sent.head().len()));
        }
        open.sent.extend(&bytes[..asked]);
    }
    let recorded = chip.array.log().recorded();
    let outcome = work(chip, bytes);
    if let (Some(open), Ok(()) | Err(Error::Bus(_))) = (&mut recorder.open, &outcome) {
        open.received.extend(&bytes[asked..]);
    }
    recorder.commit(chip, recorded, outcome.as_ref().err());
    if edges.rises || mode == Mode::Deselected {
        recorder.open = None;
    }
    outcome
}

/// Whether the part is within a command, and its mode. An undo may have moved it, so only a part
/// without power is taken to be where the record left it.
fn look(chip: &mut Chip, edges: Edges, is_open: bool) -> (bool, Mode) {
    if !chip.array.is_powered() {
        return (is_open && !edges.falls, Mode::Array);
    }
    Host::shared().step(chip, Device::new, |device, chip| {
        let mode = match device.frame {
            None if !edges.falls => Mode::Deselected,
            _ if device.in_otp(chip) => Mode::Otp,
            _ if device.is_continuous(chip) => Mode::Continuous,
            _ => Mode::Array,
        };
        (!matches!(device.frame, None | Some(Frame::Open)), mode)
    })
}

/// A name and a detail.
pub fn describe(design: &Design, seen: &record::Command, mode: Mode) -> (&'static str, String) {
    let (Some(byte), Some(part)) = (seen.byte, &design.part) else {
        let name = if mode == Mode::Deselected { "no chip select" } else { "continued" };
        return (name, String::new());
    };
    match Command::of(byte, part.pins()) {
        Some(command) => (command.name(), detail(part, command, seen, mode)),
        None if part.pins().unmodelled_commands.contains(&byte) => ("not modelled", String::new()),
        None => ("unknown", String::new()),
    }
}

fn detail(part: &Part, command: Command, seen: &record::Command, mode: Mode) -> String {
    let size = command.header_size();
    let Some(given) = seen.sent.head().get(1..=size) else { return "cut short".into() };
    let mut header = [0; 4];
    header[..size].copy_from_slice(given);
    let place = |count| {
        let (plane, column) =
            Columns::of(part).split(u16::from_be_bytes([header[0], header[1]]).into());
        let plane = (part.planes > 1).then(|| format!("plane {plane}"));
        listed([plane, Some(format!("column {column}")), amount(count)])
    };
    let (row, address) = part.address_of(header);
    match command {
        Command::Reset | Command::WriteEnable | Command::WriteDisable => String::new(),
        Command::ReadId | Command::ReadCount => listed([amount(seen.received.count)]),
        Command::GetFeature => match seen.received.last {
            Some(value) if header[0] == STATUS => {
                format!("{STATUS:02X} = {value:02X}: {}", status(part, value))
            }
            Some(value) => register(header[0], value),
            None => format!("{:02X}", header[0]),
        },
        Command::SetFeature => register(header[0], header[1]),
        Command::ReadCache { .. } if mode == Mode::Continuous => {
            listed([Some("continuous".into()), amount(seen.received.count)])
        }
        Command::ReadCache { .. } => place(seen.received.count),
        Command::Load { .. } => place(seen.sent.count - 1 - size as u64),
        _ if mode == Mode::Otp => format!("OTP row {row}"),
        Command::Erase => format!("block {}", address.block),
        Command::ReadPage | Command::Program => address.to_string(),
    }
}

fn register(address: u8, value: u8) -> String {
    let meaning = match (address, value & ECC_ON != 0, value & OTP_MODE != 0) {
        (CONFIGURATION, _, true) => ": OTP mode",
        (CONFIGURATION, true, _) => ": ECC on",
        (CONFIGURATION, false, _) => ": ECC off",
        _ => "",
    };
    format!("{address:02X} = {value:02X}{meaning}")
}

fn status(part: &Part, value: u8) -> String {
    let flag = |bit: u8, words: &str| (value & bit != 0).then(|| words.into());
    listed([
        flag(BUSY, "busy").or(Some("ready".into())),
        flag(WRITE_ENABLED, "write enabled"),
        flag(ERASE_FAILED, "erase failed"),
        flag(PROGRAM_FAILED, "program failed"),
        ecc_words(part, value),
    ])
}
