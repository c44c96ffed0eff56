//! The log as a CSV file, which is current after every call. `docs/formats.md` describes it.

use super::process::{DASH, VARIABLE};
use super::{Line, hex};
use qmbc_coding::counted;
use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

const VERSION: u32 = 1;
/// The last column is never empty, which is how a reader knows a whole line.
const HEADER: &str =
    "version,chip,number,time_us,bus,command,name,detail,sent,received,mistakes,cautions,repeats\n";
const MOST_LINES: u64 = 1_000_000;
const MOST_BYTES: u64 = 200 << 20;
const BETWEEN_NOTES: &str = " | ";

pub struct LogFile {
    path: PathBuf,
    /// `None` once it has stopped.
    file: Option<File>,
    length: u64,
    lines: u64,
    /// The chip of the last line.
    chip: Option<u64>,
    /// The numbers and offsets of that chip's last lines, which may yet be rewritten.
    tail: Vec<(u64, u64)>,
}

fn tell(path: &Path, what: impl std::fmt::Display) {
    let line = format!("qmbc: {VARIABLE}: {}: {what}\n", path.display());
    _ = io::stderr().write_all(line.as_bytes());
}

/// Why no line could be rewritten there, if that is so.
fn unfitness(path: &Path) -> Option<&'static str> {
    let identity = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
    let is =
        |stream: &str| identity(path).is_some_and(|own| identity(stream.as_ref()) == Some(own));
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        Some("it is not a regular file")
    } else if path.as_os_str() == DASH || is("/dev/stdout") || is("/dev/stderr") {
        Some("it is standard output or error, and the log needs a file of its own")
    } else {
        None
    }
}

/// Makes `path` an empty log. Returns `None` if another process is writing it.
fn claim(path: &Path) -> io::Result<Option<File>> {
    if let Some(reason) = unfitness(path) {
        return Err(io::Error::other(reason));
    }
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    let mut start = [0; HEADER.len()];
    let count = file.read_at(&mut start, 0)?;
    if count > 0 && start != HEADER.as_bytes() {
        // It may be an open image, and closing any descriptor of that would drop SQLite's locks.
        std::mem::forget(file);
        return Err(io::Error::other("it exists and is not a bus log, so it is left as it is"));
    }
    // Where files cannot be locked, one process alone is still served.
    if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return Ok(None);
    }
    file.set_len(count as u64)?;
    file.write_all_at(HEADER.as_bytes(), 0).map(|()| Some(file))
}

/// `bus.1234.csv` for `bus.csv`.
fn of_this_process(path: &Path) -> PathBuf {
    let mut ending = std::ffi::OsString::from(std::process::id().to_string());
    ending.extend(path.extension().into_iter().flat_map(|own| [".".as_ref(), own]));
    path.with_extension(ending)
}

impl LogFile {
    pub fn open(named: &Path, is_forked: bool) -> Self {
        let mut path = named.to_path_buf();
        let mut claimed =
            if is_forked && unfitness(named).is_none() { Ok(None) } else { claim(named) };
        if matches!(claimed, Ok(None)) {
            path = of_this_process(named);
            claimed = claim(&path).and_then(|file| {
                file.map(Some).ok_or_else(|| io::Error::other("another process is writing it"))
            });
            if !is_forked && claimed.is_ok() {
                tell(named, format!("it is in use, so this process writes {}", path.display()));
            }
        }
        let file = claimed.unwrap_or_else(|error| {
            tell(&path, format!("{error}; no bus log is written, so name another file"));
            None
        });
        Self { path, file, length: HEADER.len() as u64, lines: 0, chip: None, tail: Vec::new() }
    }

    pub fn close(&mut self) {
        self.file = None;
    }

    /// Whether this chip's lines can no longer be taken back.
    pub fn has_moved_on_from(&self, chip: u64) -> bool {
        self.file.is_some() && self.chip != Some(chip)
    }

    /// `lines` are all that the chip has from number `first` on.
    pub fn write(&mut self, chip: u64, first: u64, lines: impl Iterator<Item = Line>) {
        let Some(file) = &self.file else { return };
        if self.chip.replace(chip) != Some(chip) {
            self.tail.clear();
        }
        let (mut start, mut text, mut limit) = (self.length, String::new(), None);
        while let Some((_, offset)) = self.tail.pop_if(|(number, _)| *number >= first) {
            (start, self.lines) = (offset, self.lines - 1);
        }
        for line in lines {
            let offset = start + text.len() as u64;
            limit = reached_limit(self.lines, offset);
            if let Some(limit) = &limit {
                let (name, cautions) = ("end of log", vec![limit.clone()]);
                // Under the number of a line that is already there, it would replace that line.
                let Line { number, time_us, bus, repeats, .. } = line;
                let (number, blank) = (number + u64::from(repeats > 1), Line::default());
                text +=
                    &row(&Line { chip, number, time_us, bus, name, cautions, repeats: 1, ..blank });
                break;
            }
            self.tail.push((line.number, offset));
            self.lines += 1;
            text += &row(&line);
        }
        self.tail.drain(..self.tail.len().saturating_sub(2));
        let end = start + text.len() as u64;
        // A kill before the file is shortened then leaves empty lines, and no piece of an old one.
        text.extend((end..self.length).map(|_| '\n'));
        let written = file
            .write_all_at(text.as_bytes(), start)
            .and_then(|()| if end < self.length { file.set_len(end) } else { Ok(()) });
        self.length = end;
        if let Some(reason) = written.err().map(|x| format!("{x}; the log stops here")).or(limit) {
            tell(&self.path, reason);
            // The lock stays, or the next process would take the file for an old one.
            std::mem::forget(self.file.take());
        }
    }
}

fn reached_limit(lines: u64, bytes: u64) -> Option<String> {
    let limit = match () {
        () if lines >= MOST_LINES => format!("{:#}", counted(MOST_LINES, "command")),
        () if bytes >= MOST_BYTES => format!("{} MiB", MOST_BYTES >> 20),
        () => return None,
    };
    Some(format!("the log stops here, at its limit of {limit}; later commands are not in it"))
}

fn row(line: &Line) -> String {
    let Line { chip, number, time_us, bus, name, repeats, .. } = line;
    let [mistakes, cautions] = [&line.mistakes, &line.cautions].map(|notes| {
        let apart: Vec<_> = notes.iter().map(|note| note.replace('|', "/")).collect();
        apart.join(BETWEEN_NOTES)
    });
    let texts = [&line.detail, &line.sent, &line.received, &mistakes, &cautions].map(|x| cell(x));
    let (byte, texts) = (hex(line.byte.as_slice()), texts.join(","));
    // With three decimals, a reader could take the point for a mark of thousands.
    format!("{VERSION},{chip},{number},{time_us:.2},{bus},{byte},{name},{texts},{repeats}\n")
}

/// Text that stays on its line and never starts a spreadsheet formula. A part's name is a user's.
fn cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\'']) { "'" } else { "" };
    let text = text.replace(char::is_control, " ");
    match text.contains([',', ';', '"']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}
