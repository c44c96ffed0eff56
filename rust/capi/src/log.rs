//! The log.

use crate::boundary::{QmbcChip, QmbcStatus, given, to_chars, with_chip};
use qmbc_flash::array::Outcome;
use qmbc_flash::array::faults::Operation;
use qmbc_flash::{Error, counted};
use std::ffi::c_char;
use std::mem::MaybeUninit;

#[repr(C)]
#[allow(clippy::enum_variant_names)] // C has one namespace.
pub enum QmbcOperation {
    QmbcOpRead = 0,
    QmbcOpProgram = 1,
    QmbcOpErase = 2,
    QmbcOpMarkBad = 3,
    /// A driver did what the part forbids.
    QmbcOpMistake = 4,
    /// A driver did what is allowed, and often goes wrong.
    QmbcOpCaution = 5,
}

#[repr(C)]
#[allow(clippy::enum_variant_names)]
pub enum QmbcOutcome {
    QmbcOutcomeOk = 0,
    QmbcOutcomeFailed = 1,
    QmbcOutcomeFailedSilently = 2,
    QmbcOutcomeTorn = 3,
    /// A read in which the ECC took wrong data for right.
    QmbcOutcomeMiscorrected = 4,
}

#[repr(C)]
pub struct QmbcLogEntry {
    /// When it ended: the time aged, plus the time that the chip has been busy.
    pub time_us: f64,
    pub latency_us: f64,
    pub operation: QmbcOperation,
    pub outcome: QmbcOutcome,
    /// Each is -1 if the entry has none.
    pub block: i32,
    pub page: i32,
    /// What went wrong, in words; empty for most operations.
    pub note: [c_char; 320],
}

/// How many entries the log has, and how many of them are a driver's mistakes. It keeps the latest
/// 100,000, and never drops the first 100 mistakes. `entries` and `mistakes` may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_log_length(
    chip: Option<&mut QmbcChip>,
    entries: Option<&mut MaybeUninit<usize>>,
    mistakes: Option<&mut MaybeUninit<usize>>,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        let log = chip.array.log().entries();
        let count = || log.iter().filter(|entry| entry.operation == Operation::Mistake).count();
        entries.map(|out| out.write(log.len()));
        mistakes.map(|out| out.write(count()));
        Ok(())
    })
}

/// Index 0 is the oldest.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_log_entry(
    chip: Option<&mut QmbcChip>,
    index: usize,
    entry: Option<&mut MaybeUninit<QmbcLogEntry>>,
) -> QmbcStatus {
    use {QmbcOperation::*, QmbcOutcome::*};
    with_chip(chip, |chip| {
        let log = chip.array.log().entries();
        let beyond = || {
            Error::Input(format!("index is {index}; the log has {}", counted(log.len(), "entry")))
        };
        let found = log.get(index).ok_or_else(beyond)?;
        given("entry", entry)?.write(QmbcLogEntry {
            time_us: found.time_us,
            latency_us: found.latency_us,
            operation: match found.operation {
                Operation::Read => QmbcOpRead,
                Operation::Program => QmbcOpProgram,
                Operation::Erase => QmbcOpErase,
                Operation::MarkBad => QmbcOpMarkBad,
                Operation::Mistake => QmbcOpMistake,
                Operation::Caution => QmbcOpCaution,
            },
            outcome: match found.outcome {
                Outcome::Ok => QmbcOutcomeOk,
                Outcome::Failed => QmbcOutcomeFailed,
                Outcome::FailedSilently => QmbcOutcomeFailedSilently,
                Outcome::Torn => QmbcOutcomeTorn,
                Outcome::Miscorrected => QmbcOutcomeMiscorrected,
            },
            block: found.block.map_or(-1, |block| block as i32),
            page: found.page.map_or(-1, |page| page as i32),
            note: to_chars(found.note.as_deref().unwrap_or_default()),
        });
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn qmbc_clear_log(chip: Option<&mut QmbcChip>) -> QmbcStatus {
    with_chip(chip, |chip| {
        chip.array.clear_log();
        Ok(())
    })
}
