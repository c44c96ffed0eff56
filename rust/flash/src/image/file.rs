//! An image's file and the write-ahead log beside it, as several programs share them.
//!
//! A writer only appends to the log. A reader indexes the log once, and so keeps the state that it
//! opened. The log is folded into the file only while no reader is open, and whoever closes last
//! removes it. The file's header says whether it has a log, so a stale one is never applied.

use super::errors::{explain, foreign, in_use, missing, too_new, unusable};
use super::lock::{Claim, Holder, Lock};
use super::{APPLICATION_ID, VERSION};
use crate::{Error, Result};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// Places in the header of an SQLite file; see "Database File Format" at sqlite.org.
const MAGIC: &[u8] = b"SQLite format 3\0";
const JOURNAL_AT: usize = 18;
const VERSION_AT: usize = 60;
const APPLICATION_AT: usize = 68;
const LOGGED: u8 = 2;
const UNLOGGED: u8 = 1;

const FOLD_AT_BYTES: u64 = 16 << 20;
/// How long to wait for another program to close the image, and for one of ours to fold its log.
const PATIENCE: Duration = Duration::from_millis(200);
const FOLD_PATIENCE: Duration = Duration::from_secs(600);

type Identity = (u64, u64);

fn identity(metadata: &Metadata) -> Identity {
    (metadata.dev(), metadata.ino())
}

fn is_at(place: &Path, expected: Identity) -> bool {
    place.metadata().is_ok_and(|found| identity(&found) == expected)
}

fn beside(place: &Path, ending: &str) -> PathBuf {
    let mut name = place.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// In a program that has closed one of those, a stray print would write into the file.
fn off_standard_streams(file: File) -> io::Result<File> {
    if file.as_raw_fd() > 2 { Ok(file) } else { file.try_clone() }
}

fn is_refusal(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
}

pub struct ImageFile {
    /// As the user gave it, for messages.
    path: PathBuf,
    /// Absolute and free of links, so that neither a change of folder nor a second name parts the
    /// file from its log.
    pub place: PathBuf,
    log_place: PathBuf,
    identity: Identity,
    /// The log that this one writes to, held open so that no other file can take its number.
    log: Option<(File, Identity)>,
    lock: Lock,
    process: u32,
    /// Whether the file was copied or moved without its log.
    pub lacks_log: bool,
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
            log_place: beside(&place, "-wal"),
            place,
            identity: identity(&file.metadata()?),
            log: None,
            lock: Lock::new(file),
            process: std::process::id(),
            lacks_log: false,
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
        for &claim in claims {
            let (start, mut folding) = (Instant::now(), Instant::now());
            while !file.lock.take(claim).map_err(|error| unusable(path, error))? {
                if claim == Claim::View && file.lock.in_the_way(claim) == Some(Holder::Ours) {
                    folding = Instant::now();
                }
                if folding.elapsed() > PATIENCE || start.elapsed() > FOLD_PATIENCE {
                    return Err(in_use(path));
                }
                std::thread::sleep(Duration::from_millis(2));
            }
        }
        // It may have been replaced while this one waited.
        if is_at(&file.place, file.identity) { Ok(Some(file)) } else { Self::claimed(path, claims) }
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

    /// Whether the header says that there is a log. It refuses a file that is not ours to touch.
    fn is_logged(&self) -> Result<bool> {
        let mut header = [0; 100];
        match self.lock.file.read_exact_at(&mut header, 0) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(foreign(&self.path)),
            read => read.map_err(|error| unusable(&self.path, error)),
        }?;
        let number = |at: usize| i32::from_be_bytes(std::array::from_fn(|i| header[at + i]));
        if !header.starts_with(MAGIC) || number(APPLICATION_AT) != APPLICATION_ID {
            return Err(foreign(&self.path));
        } else if number(VERSION_AT) > VERSION {
            return Err(too_new(&self.path, number(VERSION_AT)));
        }
        Ok(header[JOURNAL_AT] == LOGGED)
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
        let log =
            off_standard_streams(File::options().append(true).create(true).open(&self.log_place)?)?;
        let identity = identity(&log.metadata()?);
        self.log = Some((log, identity));
        Ok(())
    }

    pub fn is_writer(&self) -> bool {
        self.log.is_some()
    }

    /// Folds the log in when it is long, or when a kill would leave it where no one would find it.
    pub fn after_commit(&self, connection: &Connection) {
        let Some((_, ours)) = self.log else { return };
        let short = |log: Metadata| identity(&log) == ours && log.len() < FOLD_AT_BYTES;
        if !(self.log_place.metadata().is_ok_and(short) && is_at(&self.place, self.identity))
            && self.is_alone()
        {
            checkpoint(connection);
            self.lock.release(Claim::Fold);
        }
    }

    fn is_alone(&self) -> bool {
        self.lock.take(Claim::Fold).unwrap_or(false)
    }

    /// Leaves one plain file, unless another program has it open or the disk is full. The next to
    /// close it then does.
    pub fn close(self, connection: Connection) {
        if !(self.is_writer() && self.is_alone() && checkpoint(&connection)) {
            let place = self.place.clone();
            drop((connection, self));
            return Self::tidy(&place);
        }
        drop(connection);
        let _ = self.remove_log();
    }

    /// For a log that has been folded in. The header goes first, so a kill between the two is harmless.
    fn remove_log(&self) -> io::Result<()> {
        if self.is_logged() == Ok(true) {
            self.lock.file.write_all_at(&[UNLOGGED; 2], JOURNAL_AT as u64)?;
            self.lock.file.sync_data()?;
        }
        match self.log {
            Some((_, ours)) if !is_at(&self.log_place, ours) => Ok(()),
            _ => fs::remove_file(&self.log_place),
        }
    }

    /// Removes what SQLite kept beside the file that this one has replaced.
    pub fn remove_leftovers(path: &Path) {
        for ending in ["-wal", "-shm", "-journal"] {
            let _ = fs::remove_file(beside(path, ending));
        }
    }

    /// Folds in and removes a log that no writer has open, if it can.
    fn tidy(path: &Path) {
        let has_log = path.canonicalize().is_ok_and(|place| beside(&place, "-wal").exists());
        let Some(Ok(mut file)) = has_log.then(|| Self::at(path, true)) else { return };
        let unwritten = |file: &Self| file.lock.in_the_way(Claim::Write).is_none();
        // Asked twice, so as not to hinder a writer that is closing, nor to miss one that opens.
        if !(unwritten(&file)
            && file.is_alone()
            && unwritten(&file)
            && is_at(&file.place, file.identity))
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

/// A connection that takes no locks, keeps the log's index to itself, and folds only when told to.
pub fn connect(place: &Path, parameter: &str) -> rusqlite::Result<Connection> {
    let name: String = place.as_os_str().as_bytes().iter().map(|x| format!("%{x:02X}")).collect();
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE
        | OpenFlags::SQLITE_OPEN_URI
        | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection =
        Connection::open_with_flags(format!("file:{name}?vfs=unix-none&{parameter}"), flags)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE; PRAGMA wal_autocheckpoint = 0")?;
    distrust(connection)
}

/// A file may come from anyone.
pub fn distrust(connection: Connection) -> rusqlite::Result<Connection> {
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
    connection.execute_batch("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")?;
    Ok(connection)
}

/// Whether all of the log is now in the file. It is emptied, since a reader that indexed its old
/// frames would find new ones written over them.
fn checkpoint(connection: &Connection) -> bool {
    let busy = connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
    busy == Ok(false)
}
