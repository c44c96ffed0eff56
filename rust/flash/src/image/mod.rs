//! The image: one SQLite file of checksummed records. `docs/images.md` describes it.
//!
//! A writer logs ahead, so a kill or a full disk costs at most the operation in hand.

mod errors;
mod file;
mod lock;
mod log;
mod places;
mod records;
mod sqlite;
mod writeback;

pub use records::Key;

use crate::{Error, Result};
use errors::{damaged, explain, foreign, missing, too_new};
use file::ImageFile;
use rusqlite::{Connection, MAIN_DB};
use std::path::{Path, PathBuf};

pub const VERSION: i32 = 1;
/// "QMBC".
const APPLICATION_ID: i32 = 0x514D_4243;
const SCHEMA: &str = "CREATE TABLE records (id INTEGER PRIMARY KEY, crc INTEGER NOT NULL, json TEXT NOT NULL, data BLOB NOT NULL)";
const IN_MEMORY: &str = "the pickled chip";

const OPENED_TO_READ: &str = "open it for writing, or copy it";
const PROTECTED: &str = "its permissions or its folder's forbid writing, so copy it elsewhere";
const FORKED: &str = "this process was forked from the one that opened it; change a copy from fork(), or open it here once the other has closed it";

pub struct Image {
    /// `None` once a forked child has let go of it.
    connection: Option<Connection>,
    file: Option<ImageFile>,
    path: PathBuf,
    process: u32,
    /// Whether [`Image::resume`] has found this to be that process, for the call in hand. Asking
    /// the system before each statement would take a twentieth of a large write.
    resumed: bool,
    /// What to do about it, if the image cannot be changed.
    read_only: Option<&'static str>,
    /// Open transactions.
    depth: usize,
}

impl Image {
    fn new(path: &Path, file: Option<ImageFile>, connection: Connection) -> Self {
        Self {
            connection: Some(connection),
            file,
            path: path.into(),
            process: std::process::id(),
            resumed: false,
            read_only: None,
            depth: 0,
        }
    }

    fn fill(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.sql(&format!(
            "PRAGMA journal_mode = MEMORY; PRAGMA page_size = 16384; PRAGMA auto_vacuum = FULL; \
             PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; {SCHEMA}"
        ))?;
        self.atomically(write)
    }

    /// Builds the image under another name first, so that `path` never holds half of one.
    pub fn create(
        path: &Path,
        overwrite: bool,
        write: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let fail = |error: std::io::Error| {
            Error::Image(format!("cannot create {}: {error}", path.display()))
        };
        let exists = || {
            Error::Image(format!(
                "{} exists; choose another name, or replace it with --force (overwrite=True)",
                path.display()
            ))
        };
        if path.symlink_metadata().is_ok() && !overwrite {
            return Err(exists());
        } else if path.exists() && !path.is_file() {
            return Err(Error::Image(format!(
                "{} is not a plain file; choose another name",
                path.display()
            )));
        }
        let _old = path.exists().then(|| ImageFile::reserve(path)).transpose()?;
        let target = std::path::absolute(path).map_err(fail)?;
        let create = |draft: &Path| std::fs::File::create_new(draft);
        let draft = tempfile::Builder::new()
            .prefix(".qmbc-")
            .make_in(target.parent().unwrap_or(&target), create)
            .map_err(fail)?
            .into_temp_path();
        let connection =
            sqlite::connect(&draft, "mode=rw").map_err(|error| explain(path, error))?;
        Self::new(path, None, connection).fill(write)?;
        let _new = ImageFile::reserve(&draft)?;
        let placed =
            if overwrite { draft.persist(&target) } else { draft.persist_noclobber(&target) };
        placed.map_err(|failure| {
            if target.exists() && !overwrite { exists() } else { fail(failure.error) }
        })?;
        ImageFile::remove_leftovers(&target);
        Ok(())
    }

    /// A file that may not be written opens for reading, whatever `read_only` says. One that
    /// `load` refuses is left as it was.
    pub fn open<T>(
        path: &Path,
        read_only: bool,
        load: impl FnOnce(&Self) -> Result<T>,
    ) -> Result<(Self, T)> {
        let writer = if read_only { None } else { ImageFile::for_writing(path)? };
        let advice = writer.is_none().then_some(if read_only { OPENED_TO_READ } else { PROTECTED });
        let (file, connection) = writer.map_or_else(|| ImageFile::for_reading(path), Ok)?;
        let mut image = Self::new(path, Some(file), connection);
        image.read_only = advice;
        image.check_format()?;
        let contents = load(&image)?;
        if advice.is_none() {
            if image.pragma::<String>("journal_mode")? != "wal" {
                // By way of memory, so that the switch leaves no journal for a kill to strand.
                image.sql("PRAGMA journal_mode = MEMORY; PRAGMA journal_mode = WAL")?;
            }
            image.sql("PRAGMA synchronous = NORMAL")?;
            // SQLite opens the log by name at the next read, so read before that name can change.
            image.check_format()?;
        }
        Ok((image, contents))
    }

    /// The bytes that a new file would have.
    pub fn to_bytes(write: impl FnOnce(&mut Self) -> Result<()>) -> Result<Vec<u8>> {
        let mut image = Self::in_memory(None)?;
        image.fill(write)?;
        let serialized = image.connection.as_mut().map(|c| Ok(c.serialize(MAIN_DB)?.to_vec()));
        image.checked(serialized.unwrap_or(Ok(Vec::new())))
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let image = Self::in_memory(Some(bytes))?;
        image.check_format().map(|()| image)
    }

    fn in_memory(bytes: Option<&[u8]>) -> Result<Self> {
        let connect = || {
            let mut connection = sqlite::distrust(Connection::open_in_memory()?)?;
            if let Some(bytes) = bytes {
                connection.deserialize_read_exact(MAIN_DB, bytes, bytes.len(), true)?;
            }
            Ok(connection)
        };
        let path = Path::new(IN_MEMORY);
        Ok(Self::new(path, None, connect().map_err(|error| explain(path, error))?))
    }

    fn check_format(&self) -> Result<()> {
        if self.pragma::<i32>("application_id")? != APPLICATION_ID {
            return Err(foreign(&self.path));
        }
        let version = self.pragma("user_version")?;
        if version > VERSION {
            return Err(too_new(&self.path, version));
        }
        // Views and triggers could run anything, and ours has none.
        let query = "SELECT group_concat(sql) FROM sqlite_schema";
        let schema: Option<String> =
            self.checked(self.connection()?.query_row(query, [], |row| row.get(0)))?;
        self.sound(
            version == VERSION && schema.as_deref() == Some(SCHEMA),
            "its version or table is not ours",
        )
    }

    /// Lets the log grow longer, for a writer that will have a better moment to fold it in.
    pub fn postpone_folds(&mut self, postpones: bool) {
        self.file.iter_mut().for_each(|file| file.postpones_folds = postpones);
    }

    /// Makes what has been committed survive a crash of the machine.
    pub fn sync(&self) -> Result<()> {
        self.file.as_ref().map_or(Ok(()), ImageFile::sync)
    }

    pub fn lacks_log(&self) -> bool {
        self.file.as_ref().is_some_and(|file| file.lacks_log)
    }

    /// Whether this process was forked from the one that opened the image.
    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    /// In a forked child, gives up its share of the locks. The connection is leaked: SQLite allows
    /// no use of one across a fork, not even closing it.
    pub fn let_go_if_inherited(&mut self) {
        if self.is_inherited() {
            std::mem::forget(self.connection.take());
            self.file = self.file.take().and_then(ImageFile::unshared);
        }
    }

    /// Lets a forked child's view go between calls. A pool's worker is never told to close it, and
    /// would keep the log from being folded in for as long as it lives.
    pub fn pause(&mut self) {
        self.resumed = false;
        if self.depth == 0 && self.read_only == Some(FORKED) && !self.is_inherited() {
            self.file.as_mut().map(ImageFile::pause);
        }
    }

    /// Whether the image can be used as it is. If not, [`Image::reopen`] it.
    pub fn resume(&mut self) -> Result<bool> {
        self.resumed = !self.is_inherited();
        Ok(self.resumed && self.file.as_mut().map_or(Ok(true), ImageFile::resume)?)
    }

    /// A forked child's own view of the same file.
    pub fn reopen(&self) -> Result<Self> {
        self.check_not_abandoned()?;
        let (file, connection) =
            self.file.as_ref().ok_or_else(|| missing(&self.path))?.view_again()?;
        let mut image = Self::new(&self.path, Some(file), connection);
        image.read_only = Some(FORKED);
        Ok(image)
    }

    fn connection(&self) -> Result<&Connection> {
        self.connection.as_ref().filter(|_| self.resumed || !self.is_inherited()).ok_or_else(|| {
            Error::Image(format!(
                "{} is held by the process that this one was forked from, and a transaction does not cross a fork; fork outside it",
                self.path.display()
            ))
        })
    }

    pub fn atomically(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.begin()?;
        let done = work(self);
        let ended = self.end(done.is_ok());
        done.and(ended)
    }

    pub fn begin(&mut self) -> Result<()> {
        self.check_not_abandoned()?;
        if let Some(file) = self.file.as_ref().filter(|_| self.depth == 0) {
            file.before_writing(self.connection()?)?;
        }
        self.statement("SAVEPOINT operation")?;
        self.depth += 1;
        Ok(())
    }

    pub fn end(&mut self, keep: bool) -> Result<()> {
        let abandoned = self.check_not_abandoned();
        self.depth -= 1;
        let kept = if keep {
            abandoned.and_then(|()| self.statement("RELEASE operation"))
        } else {
            Ok(())
        };
        let Ok(connection) = self.connection() else { return kept };
        if (!keep || kept.is_err()) && !connection.is_autocommit() {
            self.sql(if self.depth == 0 {
                "ROLLBACK"
            } else {
                "ROLLBACK TO operation; RELEASE operation"
            })?;
        }
        if let Some(file) = self.file.as_ref().filter(|_| self.depth == 0) {
            file.after_commit(connection);
        }
        kept
    }

    /// On a full disk SQLite may undo a whole transaction by itself; nothing more may join it.
    pub fn check_not_abandoned(&self) -> Result<()> {
        if self.depth > 0 && self.connection()?.is_autocommit() {
            return Err(Error::Image(format!(
                "an earlier failure to write {} undid this transaction; start it again",
                self.path.display()
            )));
        }
        Ok(())
    }

    /// How many transactions are open.
    pub fn depth(&self) -> usize {
        self.depth
    }

    pub fn is_read_only(&self) -> bool {
        self.read_only.is_some()
    }

    pub fn check_writable(&self) -> Result<()> {
        self.read_only.map_or(Ok(()), |advice| {
            Err(Error::Image(format!("{} is read-only; {advice}", self.path.display())))
        })
    }

    pub fn check_structure(&self) -> Result<()> {
        let verdict: String = self.pragma("quick_check(1)")?;
        self.sound(verdict == "ok", verdict.replace('\n', " "))
    }

    fn pragma<T: rusqlite::types::FromSql>(&self, name: &str) -> Result<T> {
        self.checked(self.connection()?.query_row(&format!("PRAGMA {name}"), [], |row| row.get(0)))
    }

    fn prepared(&self, sql: &str) -> Result<rusqlite::CachedStatement<'_>> {
        self.checked(self.connection()?.prepare_cached(sql))
    }

    fn statement(&self, sql: &str) -> Result<()> {
        self.checked(self.prepared(sql)?.execute([])).map(drop)
    }

    fn sql(&self, sql: &str) -> Result<()> {
        self.checked(self.connection()?.execute_batch(sql))
    }

    fn checked<T>(&self, result: rusqlite::Result<T>) -> Result<T> {
        result.map_err(|error| explain(&self.path, error))
    }

    pub fn damaged(&self, problem: impl std::fmt::Display) -> Error {
        damaged(&self.path, problem)
    }

    pub fn sound(&self, holds: bool, problem: impl std::fmt::Display) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(problem)) }
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        self.let_go_if_inherited();
        let _ = self.sql("ROLLBACK");
        if let Some((file, connection)) = self.file.take().zip(self.connection.take()) {
            file.close(connection);
        }
    }
}
