//! An image's file and the write-ahead log beside it, as several programs share them.
//!
//! A writer only appends to the log. A reader indexes the log once, and so keeps the state that it
//! opened. The log is folded into the file only while no reader is open, and whoever closes last
//! removes it. The file's header says whether it has a log, so a stale one is never applied.

use super::errors::{explain, in_use, missing, unusable};
use super::lock::{Claim, Holder, Lock};
use super::log::Log;
use super::places::{Identity, beside, link_to, log_of, off_standard_streams};
use super::sqlite::{self, checkpoint, connect};
use super::writeback::alongside;
use crate::{Error, Result};
use rusqlite::Connection;
use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

const FOLD_AT_BYTES: u64 = 16 << 20;
const POSTPONED_FOLD_AT_BYTES: u64 = 512 << 20;
/// Only one large transaction, or a reader that stays, makes a log this long.
const LONG_LOG_BYTES: u64 = 2 * FOLD_AT_BYTES;
/// How long to wait for another program to close the image, and for one of ours to fold its log.
const PATIENCE: Duration = Duration::from_millis(200);
const FOLD_PATIENCE: Duration = Duration::from_secs(600);

/// When the file was last written, and the log's header, whose salt is new after each fold.
type Stamp = (Option<SystemTime>, Option<[u8; 32]>);

fn is_refusal(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
}

pub struct ImageFile {
    /// As the user gave it, for messages.
    path: PathBuf,
    /// Absolute and free of links, so that neither a change of folder nor a second name parts the
    /// file from its log.
    place: PathBuf,
    log_place: PathBuf,
    identity: Identity,
    /// `None` for a reader.
    log: Option<Log>,
    lock: Lock,
    process: u32,
    /// Whether the log has lost its place beside the file, and readers keep it from being folded in.
    stranded: Cell<bool>,
    /// For a view that has been let go: what tells whether the log has been folded in since.
    paused: Option<Stamp>,
    /// Whether the file was copied or moved without its log.
    pub lacks_log: bool,
    pub postpones_folds: bool,
}

impl ImageFile {
    fn at(path: &Path, writable: bool) -> io::Result<Self> {
        let place = path.canonicalize()?;
        if !place.is_file() {
            return Err(ErrorKind::NotFound.into());
        }
        let file = off_standard_streams(File::options().read(true).write(writable).open(&place)?)?;
        Ok(Self {
            path: path.into(),
            log_place: log_of(&place),
            place,
            identity: Identity::of(&file.metadata()?),
            log: None,
            lock: Lock::new(file),
            process: std::process::id(),
            stranded: Cell::new(false),
            paused: None,
            lacks_log: false,
            postpones_folds: false,
        })
    }

    /// `None` if the file may not be written and `claims` need that.
    fn claimed(path: &Path, claims: &[Claim]) -> Result<Option<Self>> {
        let writable = claims != [Claim::View];
        let file = match Self::at(path, writable) {
            Err(error) if writable && is_refusal(&error) => return Ok(None),
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Err(missing(path));
            }
            file => file.map_err(|error| unusable(path, error))?,
        };
        claims.iter().try_for_each(|&claim| file.wait_for(claim))?;
        // It may have been replaced while this one waited.
        if file.identity.is_at(&file.place) { Ok(Some(file)) } else { Self::claimed(path, claims) }
    }

    fn wait_for(&self, claim: Claim) -> Result<()> {
        let (start, mut folding) = (Instant::now(), Instant::now());
        while !self.lock.take(claim).map_err(|error| unusable(&self.path, error))? {
            if claim == Claim::View && self.lock.in_the_way(claim) == Some(Holder::Ours) {
                folding = Instant::now();
            }
            if folding.elapsed() > PATIENCE || start.elapsed() > FOLD_PATIENCE {
                return Err(in_use(&self.path));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(())
    }

    fn stamp(&self) -> Stamp {
        let mut header = [0; 32];
        let read = File::open(&self.log_place).and_then(|log| log.read_exact_at(&mut header, 0));
        (self.lock.file.metadata().and_then(|x| x.modified()).ok(), read.ok().map(|()| header))
    }

    pub fn pause(&mut self) {
        if self.paused.is_none() {
            self.paused = Some(self.stamp());
            self.lock.release(Claim::View);
        }
    }

    /// Whether the view still holds. If it does not, it stays paused.
    pub fn resume(&mut self) -> Result<bool> {
        let Some(stamp) = self.paused else { return Ok(true) };
        self.wait_for(Claim::View)?;
        if stamp == self.stamp() {
            self.paused = None;
        } else {
            self.lock.release(Claim::View);
        }
        Ok(self.paused.is_none())
    }

    /// Keeps everyone else from a file that is to be replaced, or is replacing one.
    pub fn reserve(path: &Path) -> Result<Option<Self>> {
        Self::tidy(path);
        Self::claimed(path, &[Claim::Write, Claim::Fold])
    }

    pub fn for_reading(path: &Path) -> Result<(Self, Connection)> {
        Self::tidy(path);
        let mut file = Self::claimed(path, &[Claim::View])?.ok_or_else(|| missing(path))?;
        let logged = file.find_log()?;
        // SQLite would create a log that is absent, and apply one that is stale.
        let needs_log = logged && file.log_place.metadata().is_ok_and(|log| log.len() > 0);
        let connection =
            connect(&file.place, if needs_log { "mode=ro" } else { "mode=ro&immutable=1" });
        Ok((file, connection.map_err(|error| explain(path, error))?))
    }

    /// `None` if the file or its folder is read-only.
    pub fn for_writing(path: &Path) -> Result<Option<(Self, Connection)>> {
        let Some(mut file) = Self::claimed(path, &[Claim::Write, Claim::View])? else {
            return Ok(None);
        };
        let logged = file.find_log()?;
        match file.open_log(logged) {
            Err(error) if is_refusal(&error) => return Ok(None),
            opened => opened.map_err(|error| unusable(path, error))?,
        }
        file.lock.release(Claim::View);
        let connection = connect(&file.place, "mode=rw").map_err(|error| explain(path, error))?;
        Ok(Some((file, connection)))
    }

    fn is_logged(&self) -> Result<bool> {
        sqlite::is_logged(&self.lock.file, &self.path)
    }

    /// [`Self::is_logged`], noting if that log is not there.
    fn find_log(&mut self) -> Result<bool> {
        let logged = self.is_logged()?;
        self.lacks_log = logged && !self.log_place.exists();
        if self.lacks_log && self.lock.file.metadata().is_ok_and(|file| file.nlink() > 1) {
            return Err(Error::Image(format!(
                "{} has a second name (a hard link), and its latest operations are in the -wal file beside that one; open it by that name",
                self.path.display()
            )));
        }
        Ok(logged)
    }

    fn open_log(&mut self, logged: bool) -> io::Result<()> {
        if !logged && self.log_place.exists() {
            fs::remove_file(&self.log_place)?;
        }
        self.log = Some(Log::open(&self.log_place)?);
        Ok(())
    }

    /// The file's name, even if it has been moved. `None` if it has been deleted or replaced.
    fn place_now(&self) -> Option<PathBuf> {
        let place = fs::read_link(link_to(&self.lock.file)).unwrap_or_else(|_| self.place.clone());
        self.identity.is_at(&place).then_some(place)
    }

    /// In a forked child, trades the descriptor that shares the parent's locks for one with none.
    pub fn unshared(mut self) -> Option<Self> {
        let own = File::open(link_to(&self.lock.file)).or_else(|_| File::open(&self.place));
        self.lock = Lock::new(own.ok()?);
        Some(self)
    }

    /// A new view of this very file, with all of its log.
    pub fn view_again(&self) -> Result<(Self, Connection)> {
        let view = self.place_now().map(|place| Self::for_reading(&place)).transpose()?;
        let whole = |(view, _): &(Self, _)| {
            view.identity == self.identity && (self.lacks_log || !view.lacks_log)
        };
        view.filter(whole).ok_or_else(|| {
            Error::Image(format!(
                "{} or its -wal file was moved, removed or replaced, so a forked process cannot read it; give that process a copy from fork()",
                self.path.display()
            ))
        })
    }

    /// The log, if a kill might leave it where nobody would find it.
    fn parted_log(&self) -> Option<&Log> {
        self.log
            .as_ref()
            .filter(|log| !log.is_at(&self.log_place) || !self.identity.is_at(&self.place))
    }

    pub fn after_put(&self, bytes: usize) {
        self.log.iter().for_each(|log| log.grew(bytes));
    }

    /// Folds the log in when it is long, or parted from the file.
    pub fn after_commit(&self, connection: &Connection) {
        let Some(log) = &self.log else { return };
        log.committed();
        let (parted, mut folded) = (self.parted_log().is_some(), false);
        let longest = if self.postpones_folds { POSTPONED_FOLD_AT_BYTES } else { FOLD_AT_BYTES };
        if parted || log.size() >= longest {
            folded = self.fold(connection);
            self.lock.release(Claim::Fold);
        }
        self.stranded.set(parted && !folded && self.rescue(log));
        if !self.stranded.get() {
            log.discard_copy();
        }
    }

    /// SQLite has synced whatever was folded in, and the log's header.
    pub fn sync(&self) -> Result<()> {
        let synced = self.log.as_ref().map_or(Ok(()), Log::sync);
        synced.map_err(|error| unusable(&self.path, error))
    }

    pub fn before_writing(&self, connection: &Connection) -> Result<()> {
        if self.stranded.get() {
            self.after_commit(connection);
        }
        if self.stranded.get() {
            return Err(Error::Image(format!(
                "{} was moved, or its -wal file removed, and cannot be written while a reader has it open; close the reader. Finished operations are kept",
                self.path.display()
            )));
        }
        Ok(())
    }

    /// Whether the writer has folded the log in. It keeps the claim that this takes.
    fn fold(&self, connection: &Connection) -> bool {
        let copy = |log: &Log| match log.size() {
            ..LONG_LOG_BYTES => checkpoint(connection),
            _ => alongside(&self.lock.file, || checkpoint(connection)),
        };
        let folded = self.log.as_ref().filter(|log| self.is_alone() && copy(log));
        folded.map(Log::discard_copy).is_some()
    }

    /// Copies the log to beside the file. Returns whether it needs that: it does not if the two have
    /// moved with their folder, or if the file has no name left.
    fn rescue(&self, log: &Log) -> bool {
        let place = self.place_now().map(|place| log_of(&place)).filter(|place| !log.is_at(place));
        place.map(|place| log.keep_copy_at(&place)).is_some()
    }

    fn is_alone(&self) -> bool {
        self.lock.take(Claim::Fold).unwrap_or(false)
    }

    /// Leaves one plain file, unless another program has it open or the disk is full. The next to
    /// close it then does.
    pub fn close(self, connection: Connection) {
        if !self.fold(&connection) {
            self.parted_log().map(|log| self.rescue(log));
            let place = self.place_now().unwrap_or_default();
            drop((connection, self));
            return Self::tidy(&place);
        }
        drop(connection);
        let _ = self.remove_log();
    }

    /// For a log that has been folded in. The header goes first, so a kill between the two is harmless.
    fn remove_log(&self) -> io::Result<()> {
        if self.is_logged() == Ok(true) {
            sqlite::mark_unlogged(&self.lock.file)?;
        }
        let places = [Some(self.log_place.clone()), self.place_now().map(|place| log_of(&place))];
        let ours = |place: &PathBuf| self.log.as_ref().is_some_and(|log| log.is_at(place));
        places.into_iter().flatten().find(ours).map_or(Ok(()), fs::remove_file)
    }

    /// Removes what SQLite kept beside the file that this one has replaced.
    pub fn remove_leftovers(path: &Path) {
        for ending in ["-wal", "-shm", "-journal"] {
            let _ = fs::remove_file(beside(path, ending));
        }
    }

    /// Folds in and removes a log that no writer has open, if it can.
    fn tidy(path: &Path) {
        let has_log = path.canonicalize().is_ok_and(|place| log_of(&place).exists());
        let Some(Ok(mut file)) = has_log.then(|| Self::at(path, true)) else { return };
        let unwritten = |file: &Self| file.lock.in_the_way(Claim::Write).is_none();
        // Asked twice, so as not to hinder a writer that is closing, nor to miss one that opens.
        if !(unwritten(&file)
            && file.is_alone()
            && unwritten(&file)
            && file.identity.is_at(&file.place))
        {
            return;
        }
        let Ok(logged) = file.is_logged() else { return };
        let fold = |file: &Self| connect(&file.place, "mode=rw").is_ok_and(|c| checkpoint(&c));
        if file.log_place.exists() && file.open_log(logged).is_ok() && (!logged || fold(&file)) {
            let _ = file.remove_log();
        }
    }
}

impl Drop for ImageFile {
    fn drop(&mut self) {
        // A child shares the locks: it must not end them, nor keep them alive by running on.
        if self.process == std::process::id() {
            self.lock.release(Claim::Write);
            self.lock.release(Claim::View);
        }
    }
}
