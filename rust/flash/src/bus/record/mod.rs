//! A record of the wires: one entry for each command, kept as bytes until somebody asks for words.
//!
//! It hangs on the chip and not in the array, so no undo rewinds it and no copy takes it along.

mod command;
mod file;
mod line;
mod process;

pub(super) use command::{Bytes, Command, Context};
pub use line::Line;
pub(super) use line::{amount, ecc_words, hex, listed};
pub use process::note_process;

use crate::array::faults::Operation;
use crate::chip::Chip;
use crate::{Error, Result};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const CAPACITY: usize = 10_000;

/// Chips of this process that have had a command.
static CHIPS: AtomicU64 = AtomicU64::new(0);

#[derive(Clone)]
pub struct Entry {
    chip: u64,
    number: u64,
    /// When the first of its repeats began.
    time_us: f64,
    repeats: u64,
    command: Command,
}

/// Where the open command stands among the entries.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
enum Place {
    #[default]
    Nowhere,
    /// Nowhere yet, and no repeat of what came before a break.
    Apart,
    /// So far it is one more repeat of the last.
    Repeat,
    Last,
    /// It is the last, and a reader holds it as such, so it may not turn into a repeat.
    Pinned,
}

#[derive(Default)]
pub(super) struct Recorder {
    chip: Option<u64>,
    entries: VecDeque<Entry>,
    /// The command that further cycles belong to.
    pub open: Option<Command>,
    began_us: f64,
    place: Place,
    /// Whether there has been a break since the latest command began.
    is_broken_off: bool,
}

/// Has the chip's commands recorded from now on.
pub fn start(chip: &mut Chip) {
    chip.recorder.get_or_insert_with(|| Box::new(Recorder::default()));
}

/// The entries from number `since` on. Only the last of them can still change.
pub fn entries(chip: &mut Chip, since: u64) -> Vec<Entry> {
    let kept = chip.recorder.as_mut().and_then(|kept| kept.downcast_mut::<Recorder>());
    kept.map_or_else(Vec::new, |recorder| {
        recorder.pin();
        recorder.since(since).cloned().collect()
    })
}

/// Something else has happened to the chip, so no later cycle belongs to an entry so far.
pub fn break_off(chip: &mut Chip) {
    if let Some(recorder) = chip.recorder.as_mut().and_then(|kept| kept.downcast_mut::<Recorder>())
    {
        (recorder.open, recorder.is_broken_off) = (None, true);
    }
}

/// Cycles the chip's power. An operation that this tears gets an entry, as no command will tell of it.
pub fn power_cycle(chip: &mut Chip) -> Result<()> {
    let recorded = chip.array.log().recorded();
    chip.array.power_cycle()?;
    break_off(chip);
    if chip.array.log().recorded() == recorded {
        return Ok(());
    }
    let Some(mut recorder) = Recorder::take(chip) else { return Ok(()) };
    if let Some(last) = recorder.entries.back() {
        let loss = Command::new(None, Context::PowerLoss(last.command.context.bus()));
        recorder.begin(chip.array.state().meta.time_us(), loss);
        recorder.commit(chip, recorded, None);
        recorder.open = None;
    }
    recorder.put_back(chip);
    Ok(())
}

impl Recorder {
    /// Takes it off the chip for one call, which ends with [`Recorder::put_back`].
    #[inline]
    pub fn take(chip: &mut Chip) -> Option<Box<Self>> {
        match chip.recorder.take() {
            Some(kept) => kept.downcast().ok(),
            None => process::log_path().map(|_| Box::default()),
        }
    }

    pub fn put_back(self: Box<Self>, chip: &mut Chip) {
        chip.recorder = Some(self);
    }

    pub fn begin(&mut self, time_us: f64, command: Command) {
        let place =
            if std::mem::take(&mut self.is_broken_off) { Place::Apart } else { Place::Nowhere };
        (self.open, self.began_us, self.place) = (Some(command), time_us, place);
    }

    /// Gives the open command what a call has logged since there were `recorded` entries, and the
    /// call's error; and brings the entries and the file up to date with it.
    pub fn commit(&mut self, chip: &Chip, recorded: u64, error: Option<&Error>) {
        let Some(open) = &mut self.open else { return };
        for entry in chip.array.log().since(recorded) {
            if let (Operation::Mistake | Operation::Caution, Some(note)) =
                (entry.operation, &entry.note)
            {
                open.note(entry.operation == Operation::Mistake, note);
            }
        }
        if let Some(error) = error {
            open.note(matches!(error, Error::Bus(_) | Error::Rule(_)), &error.to_string());
        }
        let name = *self.chip.get_or_insert_with(|| CHIPS.fetch_add(1, Relaxed));
        let mut file = process::log_file();
        if file.as_ref().is_some_and(|file| file.has_moved_on_from(name)) {
            self.pin();
        }
        let changed = self.place_open(name);
        if let Some(file) = &mut file {
            file.write(name, changed, self.since(changed).map(|entry| entry.line(chip.design())));
        }
    }

    fn pin(&mut self) {
        if self.place == Place::Last {
            self.place = Place::Pinned;
        }
    }

    /// Returns the number of the first entry that this changes.
    fn place_open(&mut self, chip: u64) -> u64 {
        let was = self.place;
        let stands_alone = matches!(was, Place::Pinned | Place::Apart);
        match (was, self.entries.back_mut()) {
            (Place::Repeat, Some(last)) => last.repeats -= 1,
            (Place::Last | Place::Pinned, _) => _ = self.entries.pop_back(),
            _ => {}
        }
        let number = self.entries.back().map_or(0, |last| last.number + 1);
        match (&self.open, self.entries.back_mut()) {
            (Some(open), Some(last)) if !stands_alone && last.command == *open => {
                last.repeats += 1;
                self.place = Place::Repeat;
            }
            (Some(open), _) => {
                // One more is held than is shown, since the last may yet turn into a repeat.
                if self.entries.len() > CAPACITY {
                    self.entries.pop_front();
                }
                let (time_us, command) = (self.began_us, open.clone());
                self.entries.push_back(Entry { chip, number, time_us, repeats: 1, command });
                self.place = if stands_alone { Place::Pinned } else { Place::Last };
            }
            (None, _) => {}
        }
        number - u64::from(was == Place::Repeat || self.place == Place::Repeat)
    }

    fn since(&self, number: u64) -> impl Iterator<Item = &Entry> {
        let first = self.entries.partition_point(|entry| entry.number < number);
        self.entries.range(first.max(self.entries.len().saturating_sub(CAPACITY))..)
    }
}
