//! Sending bytes on their way to the disk while more are being made.
//!
//! SQLite syncs the log before it folds it in, and the file after, and would wait for the disk each
//! time. These early syncs only shorten those waits. They may fail unheeded: each open file is told
//! of a failed write, SQLite's own among them.

use std::cell::Cell;
use std::fs::File;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread::{Builder, scope};
use std::time::Duration;

/// Less than this is not worth a thread.
const WORTH_BYTES: u64 = 8 << 20;
const PAUSE: Duration = Duration::from_millis(5);

/// Follows a file that one transaction appends to.
#[derive(Default)]
pub struct Trailing {
    unsent: Cell<u64>,
    /// A thread that is syncing holds a copy.
    busy: Arc<()>,
}

impl Trailing {
    pub fn wrote(&self, bytes: usize, file: &Arc<File>) {
        self.unsent.set(self.unsent.get() + bytes as u64);
        if self.unsent.get() >= WORTH_BYTES && Arc::strong_count(&self.busy) == 1 {
            self.unsent.set(0);
            let (file, busy) = (file.clone(), self.busy.clone());
            let _ = Builder::new().spawn(move || drop((file.sync_data(), busy)));
        }
    }

    pub fn reset(&self) {
        self.unsent.set(0);
    }
}

/// Keeps syncing `file` while `work` writes to it.
pub fn alongside<T>(file: &File, work: impl FnOnce() -> T) -> T {
    scope(|scope| {
        let (_working, done) = channel::<()>();
        let _ = Builder::new().spawn_scoped(scope, move || {
            while done.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
                let _ = file.sync_data();
            }
        });
        work()
    })
}
