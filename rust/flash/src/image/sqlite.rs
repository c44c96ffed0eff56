//! SQLite without its own locks: how it is connected, and what its header says of the log.

use super::errors::{foreign, too_new, unusable};
use super::{APPLICATION_ID, VERSION};
use crate::Result;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// Places in the header of an SQLite file; see "Database File Format" at sqlite.org.
const MAGIC: &[u8] = b"SQLite format 3\0";
const JOURNAL_AT: usize = 18;
const VERSION_AT: usize = 60;
const APPLICATION_AT: usize = 68;
const LOGGED: u8 = 2;
const UNLOGGED: u8 = 1;

/// Whether the header says that there is a log. It refuses a file that is not ours to touch.
pub fn is_logged(file: &File, path: &Path) -> Result<bool> {
    let mut header = [0; 100];
    match file.read_exact_at(&mut header, 0) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(foreign(path)),
        read => read.map_err(|error| unusable(path, error)),
    }?;
    let number = |at: usize| i32::from_be_bytes(std::array::from_fn(|i| header[at + i]));
    if !header.starts_with(MAGIC) || number(APPLICATION_AT) != APPLICATION_ID {
        return Err(foreign(path));
    } else if number(VERSION_AT) > VERSION {
        return Err(too_new(path, number(VERSION_AT)));
    }
    Ok(header[JOURNAL_AT] == LOGGED)
}

/// SQLite's own way to say so deletes the log by its name, which may by now be another image's.
pub fn mark_unlogged(file: &File) -> io::Result<()> {
    file.write_all_at(&[UNLOGGED; 2], JOURNAL_AT as u64)?;
    file.sync_data()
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
pub fn checkpoint(connection: &Connection) -> bool {
    let busy = connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
    busy == Ok(false)
}
