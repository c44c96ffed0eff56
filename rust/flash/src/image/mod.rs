//! The image: one SQLite file of checksummed records. `docs/formats.md` describes it.
//!
//! A writer holds the file locked and logs ahead, so a kill or a full disk costs at most the
//! operation in hand. On closing, the log is folded back and one plain file remains.

mod errors;
mod records;

use crate::state::State;
use crate::{Design, Error, Result};
use errors::{damaged, explain, foreign, in_use};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};
use std::path::{Path, PathBuf};
use std::time::Duration;

pub const VERSION: i32 = 1;
/// "QMBC".
const APPLICATION_ID: i32 = 0x514D_4243;
const SCHEMA: &str = "CREATE TABLE records (id INTEGER PRIMARY KEY, crc INTEGER NOT NULL, json TEXT NOT NULL, data BLOB NOT NULL)";

pub struct Image {
    connection: Connection,
    path: PathBuf,
    pub read_only: bool,
    /// Open transactions.
    depth: usize,
}

impl Image {
    /// Builds the image under another name first, so that `path` never holds half of one.
    pub fn create(path: &Path, overwrite: bool, design: &Design, state: &State) -> Result<()> {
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
        // The old image is opened to be sure that nobody is using it, and to fold in its log.
        if let Err(busy) = Self::connect(path, false).and_then(|image| image.lock())
            && busy == in_use(path)
        {
            return Err(busy);
        }
        let folder =
            path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let create = |draft: &Path| std::fs::File::create_new(draft);
        let draft = tempfile::Builder::new()
            .prefix(".qmbc-")
            .make_in(folder, create)
            .map_err(fail)?
            .into_temp_path();
        let mut image = Self::connect(&draft, false)?;
        image.path = path.into();
        image.sql(&format!(
            "PRAGMA journal_mode = MEMORY; PRAGMA page_size = 16384; PRAGMA auto_vacuum = FULL; \
             PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; {SCHEMA}"
        ))?;
        image.save_design(design)?;
        image.replace(&mut state.clone())?;
        drop(image);
        // SQLite would apply a dead writer's log to the new file.
        for ending in ["-wal", "-journal"] {
            let mut log = path.as_os_str().to_owned();
            log.push(ending);
            let _ = std::fs::remove_file(log);
        }
        let placed = if overwrite { draft.persist(path) } else { draft.persist_noclobber(path) };
        placed.map_err(
            |failure| if path.exists() && !overwrite { exists() } else { fail(failure.error) },
        )
    }

    fn connect(path: &Path, read_only: bool) -> Result<Self> {
        if !path.is_file() {
            return Err(Error::Image(format!(
                "there is no image at {}; check the path, or make one with `qmbc-emu create`",
                path.display()
            )));
        }
        // Even a reader opens for writing where it may, to recover the log of a killed writer.
        // Absolute, so that SQLite takes no name for a URI or for ":memory:".
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
        let connection =
            Connection::open_with_flags(absolute, flags).map_err(|error| explain(path, error))?;
        let image = Self { connection, path: path.into(), read_only, depth: 0 };
        image.checked(image.connection.busy_timeout(Duration::from_millis(200)))?;
        image.checked(image.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true))?;
        image.sql("PRAGMA locking_mode = EXCLUSIVE; PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")?;
        Ok(image)
    }

    fn lock(&self) -> Result<()> {
        self.sql("BEGIN EXCLUSIVE; COMMIT")
    }

    pub fn open(path: &Path, read_only: bool) -> Result<(Self, Design, State)> {
        // Until it proves to be ours, the file is not to be changed.
        let mut image = Self::connect(path, true)?;
        image.check_format()?;
        let design = image.design()?;
        let state = image.state(&design)?;
        if !read_only && !image.checked(image.connection.is_readonly(rusqlite::MAIN_DB))? {
            image.lock()?;
            image.sql("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")?;
            image.read_only = false;
        }
        Ok((image, design, state))
    }

    fn check_format(&self) -> Result<()> {
        let pragma = |name| {
            self.checked(self.connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0)))
        };
        if pragma("application_id")? != APPLICATION_ID {
            return Err(foreign(&self.path));
        }
        let version = pragma("user_version")?;
        if version > VERSION {
            return Err(Error::Image(format!(
                "{} has image format version {version} and this release reads up to {VERSION}; upgrade qmbc-emu",
                self.path.display()
            )));
        }
        // Views and triggers could run anything, and ours has none.
        let query = "SELECT group_concat(sql) FROM sqlite_schema";
        let schema: Option<String> =
            self.checked(self.connection.query_row(query, [], |row| row.get(0)))?;
        self.sound(
            version == VERSION && schema.as_deref() == Some(SCHEMA),
            "its version or table is not ours",
        )
    }

    fn atomically(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.begin()?;
        let done = work(self);
        let ended = self.end(done.is_ok());
        done.and(ended)
    }

    pub fn begin(&mut self) -> Result<()> {
        self.check_not_abandoned()?;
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
        if (!keep || kept.is_err()) && !self.connection.is_autocommit() {
            self.sql(if self.depth == 0 {
                "ROLLBACK"
            } else {
                "ROLLBACK TO operation; RELEASE operation"
            })?;
        }
        kept
    }

    /// On a full disk SQLite may undo a whole transaction by itself; nothing more may join it.
    fn check_not_abandoned(&self) -> Result<()> {
        if self.depth > 0 && self.connection.is_autocommit() {
            return Err(Error::Image(format!(
                "an earlier failure to write {} undid this transaction; start it again",
                self.path.display()
            )));
        }
        Ok(())
    }

    pub fn check_writable(&self) -> Result<()> {
        if self.read_only {
            return Err(Error::Image(format!(
                "{} is read-only; open it for writing, or copy it",
                self.path.display()
            )));
        }
        Ok(())
    }

    pub fn check_structure(&self) -> Result<()> {
        let verdict: String =
            self.checked(self.connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0)))?;
        self.sound(verdict == "ok", verdict.replace('\n', " "))
    }

    fn statement(&self, sql: &str) -> Result<()> {
        self.checked(
            self.connection.prepare_cached(sql).and_then(|mut statement| statement.execute([])),
        )
        .map(drop)
    }

    fn sql(&self, sql: &str) -> Result<()> {
        self.checked(self.connection.execute_batch(sql))
    }

    fn checked<T>(&self, result: rusqlite::Result<T>) -> Result<T> {
        result.map_err(|error| explain(&self.path, error))
    }

    fn sound(&self, holds: bool, problem: impl std::fmt::Display) -> Result<()> {
        if holds { Ok(()) } else { Err(damaged(&self.path, problem)) }
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        if !self.read_only {
            // If this fails the log stays beside the image, and the next open folds it in.
            let _ = self.sql("ROLLBACK");
            let _ = self.sql("PRAGMA journal_mode = DELETE");
        }
    }
}
