//! An entry in words.

use super::{Bytes, Context, Entry};
use crate::bus::{onfi, spi};
use crate::chip::Design;
use crate::part::Part;
use qmbc_coding::counted;

#[derive(Default)]
pub struct Line {
    pub chip: u64,
    pub number: u64,
    pub time_us: f64,
    pub bus: &'static str,
    pub byte: Option<u8>,
    pub name: &'static str,
    pub detail: String,
    pub sent: String,
    pub received: String,
    pub repeats: u64,
    pub mistakes: Vec<String>,
    pub cautions: Vec<String>,
}

impl Entry {
    /// `design` is that of the entry's chip.
    pub fn line(&self, design: &Design) -> Line {
        let Self { chip, number, time_us, repeats, ref command } = *self;
        let bus = command.context.bus();
        let (name, detail) = match command.context {
            Context::Spi(mode) => spi::describe(design, command, mode),
            Context::Onfi(cycles) => onfi::describe(design, command, &cycles),
            Context::PowerLoss(_) => ("power loss", String::new()),
        };
        let [mistakes, cautions] = [true, false].map(|wanted| {
            let notes = command.notes.iter().filter(|note| note.is_mistake == wanted);
            notes.map(|note| note.text.to_string()).collect()
        });
        let (byte, [sent, received]) =
            (command.byte, [&command.sent, &command.received].map(shown));
        Line {
            chip,
            number,
            time_us,
            bus,
            byte,
            name,
            detail,
            sent,
            received,
            repeats,
            mistakes,
            cautions,
        }
    }
}

pub fn hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789ABCDEF"[usize::from(nibble)]);
    bytes.iter().flat_map(|byte| [' ', digit(byte >> 4), digit(byte & 0xF)]).skip(1).collect()
}

fn shown(bytes: &Bytes) -> String {
    match bytes.head() {
        head if head.len() as u64 == bytes.count => hex(head),
        head => format!("{} ... ({:#})", hex(head), counted(bytes.count, "byte")),
    }
}

/// Of data, if there was any.
pub fn amount(count: u64) -> Option<String> {
    (count > 0).then(|| format!("{:#}", counted(count, "byte")))
}

/// The phrases that apply.
pub fn listed<const N: usize>(phrases: [Option<String>; N]) -> String {
    phrases.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// What the ECC bits of a part's status say, unless they are clear.
pub fn ecc_words(part: &Part, status: u8) -> Option<String> {
    let (ecc, threshold) = (&part.ecc, part.spi.as_ref().and_then(|spi| spi.threshold));
    let others = ecc.uncorrectable | threshold.map_or(0, |threshold| threshold.status);
    let bits = status & ecc.corrected.iter().fold(others, |mask, bits| mask | bits);
    let mut counts = (1..).zip(&ecc.corrected).filter(|x| *x.1 == bits).map(|x| x.0);
    Some(match (counts.next(), counts.last()) {
        _ if bits == 0 => return None,
        _ if bits == ecc.uncorrectable => "uncorrectable".into(),
        (Some(least), Some(most)) => format!("{least} to {most} bits corrected"),
        (Some(count), None) => format!("{} corrected", counted::<u32>(count, "bit")),
        (None, _) => "corrected bits reached the threshold".into(),
    })
}
