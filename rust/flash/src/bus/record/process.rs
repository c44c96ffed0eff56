//! Which file this process writes its commands to, if any.

use super::file::LogFile;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};

pub const VARIABLE: &str = "QMBC_EMU_BUS_LOG";
/// Standard output on the command line, so not to be taken for a file here.
pub const DASH: &str = "-";

/// A fork copies locks as they stand, so a child waits for none of its parent's: it adds a link of
/// its own to this chain.
struct Process {
    id: u32,
    file: OnceLock<Mutex<LogFile>>,
    child: OnceLock<Box<Process>>,
}

static FIRST: LazyLock<Process> = LazyLock::new(Process::new);

impl Process {
    fn new() -> Self {
        Self { id: std::process::id(), file: OnceLock::new(), child: OnceLock::new() }
    }

    /// Its child must not keep the file from a later run.
    fn let_go(&self) {
        if let Some(mut file) = self.file.get().and_then(|file| file.try_lock().ok()) {
            file.close();
        }
    }
}

/// Children that are forked after this know that they are, and leave the log to their parent.
pub fn note_process() {
    LazyLock::force(&FIRST);
}

#[inline]
pub fn log_path() -> Option<&'static Path> {
    static PATH: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
        let name = std::env::var_os(VARIABLE).filter(|name| !name.is_empty())?;
        if name == DASH {
            return Some(name.into());
        }
        Some(std::path::absolute(&name).unwrap_or_else(|_| name.into()))
    });
    PATH.as_deref()
}

pub fn log_file() -> Option<MutexGuard<'static, LogFile>> {
    let (path, mut process, id) = (log_path()?, &*FIRST, std::process::id());
    while process.id != id {
        process.let_go();
        process = process.child.get_or_init(|| Box::new(Process::new()));
    }
    let file = process.file.get_or_init(|| LogFile::open(path, id != FIRST.id).into());
    Some(file.lock().unwrap_or_else(PoisonError::into_inner))
}
