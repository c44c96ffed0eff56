//! The image: one SQLite file of checksummed records. `docs/formats.md` describes it.
//!
//! A writer holds the file locked and logs ahead, so a kill or a full disk costs at most the
//! operation in hand. On closing, the log is folded back and one plain file remains.

use crate::faults::Faults;
use crate::state::{Block, Meta, Page, State};
use crate::{Address, Design, Error, Geometry, Profile, Result};
use qmbc_coding::lanes::Planes;
use qmbc_coding::{Code, Edge, Field};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, params};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub const VERSION: i32 = 1;
/// "QMBC".
const APPLICATION_ID: i32 = 0x514D_4243;
const SCHEMA: &str = "CREATE TABLE records (id INTEGER PRIMARY KEY, crc INTEGER NOT NULL, json TEXT NOT NULL, data BLOB NOT NULL)";

/// Record ids. A block's is `BLOCKS + block`, and a page's is [`Address::id`].
const DESIGN: i64 = -1;
const CHIP: i64 = -2;
const FAULTS: i64 = -3;
const BLOCKS: i64 = -(1 << 32);
const EDGE_BYTES: usize = 9;

#[derive(Serialize, Deserialize)]
struct DesignRecord {
    geometry: Geometry,
    seed: u64,
    profile: Profile,
    q: usize,
    poly: u32,
    n: usize,
    m: usize,
    /// Tells if the encoder would ever place the message otherwise than when pages were written.
    message_crc: u32,
}

#[derive(Serialize, Deserialize)]
struct ChipRecord {
    meta: Meta,
    /// How many block records there are, so that a lost one is noticed.
    blocks: usize,
}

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

    fn save_design(&self, design: &Design) -> Result<()> {
        let code = design.code();
        let record = DesignRecord {
            geometry: design.geometry,
            seed: design.seed,
            profile: design.model.profile.clone(),
            q: code.field().q(),
            poly: code.field().poly(),
            n: code.n(),
            m: code.m(),
            message_crc: message_crc(design),
        };
        let bytes =
            |e: &Edge| e.row.to_le_bytes().into_iter().chain(e.col.to_le_bytes()).chain([e.label]);
        self.put(DESIGN, &record, &code.edges().iter().flat_map(bytes).collect::<Vec<u8>>())
    }

    fn design(&self) -> Result<Design> {
        let (record, data): (DesignRecord, _) = self.get(DESIGN, "its design")?;
        let edge = |&[a, b, c, d, e, f, g, h, label]: &[u8; EDGE_BYTES]| Edge {
            row: u32::from_le_bytes([a, b, c, d]),
            col: u32::from_le_bytes([e, f, g, h]),
            label,
        };
        let edges: Vec<Edge> = data.as_chunks().0.iter().map(edge).collect();
        let build = || {
            let code =
                Code::new(Field::new(record.q, Some(record.poly))?, record.n, record.m, &edges)?;
            Design::new(record.geometry, record.profile, Some(Arc::new(code)), record.seed)
        };
        let design = build().map_err(|error| damaged(&self.path, error))?;
        self.sound(
            message_crc(&design) == record.message_crc,
            "its code does not match its encoder",
        )?;
        Ok(design)
    }

    fn state(&self, design: &Design) -> Result<State> {
        let ((chip, _), (faults, _)): ((ChipRecord, _), (Faults, _)) =
            (self.get(CHIP, "its state")?, self.get(FAULTS, "its faults")?);
        let faults = Arc::new(faults.resolved(design).map_err(|error| damaged(&self.path, error))?);
        let mut state = State { meta: chip.meta, faults, ..State::default() };
        let mut query = self.checked(
            self.connection.prepare("SELECT id FROM records WHERE id BETWEEN ? AND ? LIMIT ?"),
        )?;
        let (blocks, pages) = (design.geometry.blocks, design.geometry.pages_per_block);
        let ids = query.query_map(params![BLOCKS, BLOCKS + i64::from(blocks) - 1, blocks], |row| {
            row.get::<_, i64>(0)
        });
        for id in self.checked(ids)? {
            let id = self.checked(id)?;
            let index = id.wrapping_sub(BLOCKS) as u32;
            let (block, _): (Block, _) = self.get(id, format_args!("block {index}"))?;
            self.sound(
                index < blocks && block.pages.keys().all(|&page| page < pages),
                "a page lies outside the chip",
            )?;
            state.blocks.insert(index, Arc::new(block));
        }
        self.sound(state.blocks.len() == chip.blocks, "blocks are missing")?;
        Ok(state)
    }

    pub fn page(&self, design: &Design, address: Address) -> Result<Arc<Page>> {
        let (mut page, data): (Page, _) = self.get(address.id() as i64, address)?;
        let (s, cells) = (design.model.bits(), design.cells());
        let size = (s * cells).div_ceil(8);
        let fits = data.len() == size * page.layers.len()
            && page.length.unwrap_or(0) <= design.geometry.page_size;
        self.sound(
            fits && page.injection.check(design).is_ok(),
            format_args!("{address} does not fit the chip"),
        )?;
        page.layers
            .iter_mut()
            .zip(data.chunks(size))
            .for_each(|(layer, bytes)| layer.levels = Planes::from_bytes(s, cells, bytes));
        Ok(Arc::new(page))
    }

    /// Stores what differs from `old`. Pages that `new` held in memory are then in the image.
    pub fn save_block(
        &mut self,
        meta: &Meta,
        blocks: usize,
        index: u32,
        old: &Block,
        new: &mut Block,
    ) -> Result<()> {
        self.atomically(|image| {
            for page in old.pages.keys().filter(|page| !new.pages.contains_key(page)) {
                let mut delete = image
                    .checked(image.connection.prepare_cached("DELETE FROM records WHERE id = ?"))?;
                image
                    .checked(delete.execute([Address { block: index, page: *page }.id() as i64]))?;
            }
            image.put_block(index, new)?;
            image.put(CHIP, &ChipRecord { meta: *meta, blocks }, &[])
        })
    }

    fn put_block(&self, index: u32, block: &mut Block) -> Result<()> {
        for (&number, slot) in &mut block.pages {
            if let Some(page) = slot.page.take() {
                let levels: Vec<Vec<u8>> =
                    page.layers.iter().map(|layer| layer.levels.to_bytes()).collect();
                self.put(
                    Address { block: index, page: number }.id() as i64,
                    &*page,
                    &levels.concat(),
                )?;
            }
        }
        self.put(BLOCKS + i64::from(index), block, &[])
    }

    pub fn save_chip(&mut self, meta: &Meta, blocks: usize, faults: Option<&Faults>) -> Result<()> {
        self.atomically(|image| {
            faults.map(|faults| image.put(FAULTS, faults, &[])).transpose()?;
            image.put(CHIP, &ChipRecord { meta: *meta, blocks }, &[])
        })
    }

    /// Stores `state`, whose pages are all in memory, in place of all that was there.
    pub fn replace(&mut self, state: &mut State) -> Result<()> {
        self.atomically(|image| {
            image.sql(&format!("DELETE FROM records WHERE id != {DESIGN}"))?;
            state
                .blocks
                .iter_mut()
                .try_for_each(|(&index, block)| image.put_block(index, Arc::make_mut(block)))?;
            image.save_chip(&state.meta, state.blocks.len(), Some(&state.faults))
        })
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

    fn put(&self, id: i64, record: &impl Serialize, data: &[u8]) -> Result<()> {
        let json =
            serde_json::to_string(record).map_err(|error| Error::Input(error.to_string()))?;
        let mut insert = self
            .checked(self.connection.prepare_cached("REPLACE INTO records VALUES (?, ?, ?, ?)"))?;
        self.checked(insert.execute(params![id, crc(id, &json, data), json, data])).map(drop)
    }

    fn get<T: DeserializeOwned>(
        &self,
        id: i64,
        what: impl std::fmt::Display,
    ) -> Result<(T, Vec<u8>)> {
        let mut select = self.checked(
            self.connection.prepare_cached("SELECT crc, json, data FROM records WHERE id = ?"),
        )?;
        let row = select.query_row([id], |row| <(u32, String, Vec<u8>)>::try_from(row)).optional();
        let (stored, json, data) = self
            .checked(row)?
            .ok_or_else(|| damaged(&self.path, format_args!("the record of {what} is missing")))?;
        self.sound(
            stored == crc(id, &json, &data),
            format_args!("the record of {what} fails its checksum"),
        )?;
        Ok((serde_json::from_str(&json).map_err(|error| damaged(&self.path, error))?, data))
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

fn crc(id: i64, json: &str, data: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    [&id.to_le_bytes(), json.as_bytes(), data].iter().for_each(|part| hasher.update(part));
    hasher.finalize()
}

fn message_crc(design: &Design) -> u32 {
    let cols = design.codec.encoder().message_cols();
    crc32fast::hash(&cols.iter().flat_map(|col| col.to_le_bytes()).collect::<Vec<u8>>())
}

fn damaged(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::Image(format!(
        "{} is damaged ({problem}). The fault is in the file, not in the emulated cells; restore it from a copy",
        path.display()
    ))
}

fn foreign(path: &Path) -> Error {
    Error::Image(format!(
        "{} is not a qmbc-emu image, or its header is damaged; `qmbc-emu create` makes one",
        path.display()
    ))
}

fn in_use(path: &Path) -> Error {
    Error::Image(format!(
        "{} is in use by another program or Flash object; close it there first",
        path.display()
    ))
}

fn explain(path: &Path, error: rusqlite::Error) -> Error {
    let advice = match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => return in_use(path),
        Some(ErrorCode::NotADatabase) => return foreign(path),
        Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => {
            "the disk may be full; free some space and try again"
        }
        Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => {
            "check the permissions of the file and its folder"
        }
        _ => return damaged(path, error),
    };
    Error::Image(format!(
        "cannot use {} ({error}): {advice}. Finished operations are kept",
        path.display()
    ))
}
