//! Sending bytes on their way to the disk while more are being made.
//!
//! SQLite syncs the log before it folds it in, and the file after, and would wait for the disk each
//! time. These early syncs only shorten those waits. They may fail unheeded: Linux tells each open
//! file of a failed write, SQLite's own among them. Other systems may tell only the first to ask, so
//! there are none there.

use std::cell::Cell;
use std::fs::File;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread::{Builder, scope, sleep};
use std::time::Duration;

const WANTED: bool = cfg!(target_os = "linux");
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
        if WANTED && self.unsent.get() >= WORTH_BYTES && Arc::strong_count(&self.busy) == 1 {
            self.unsent.set(0);
            let (file, busy) = (file.clone(), self.busy.clone());
            let _ = Builder::new().spawn(move || drop((file.sync_data(), busy)));
        }
    }

    /// Ends a transaction, which no thread is to outlast.
    pub fn finish(&self) {
        self.unsent.set(0);
        while Arc::strong_count(&self.busy) > 1 {
            sleep(PAUSE / 10);
        }
    }
}

/// Keeps syncing `file` while `work` writes to it.
pub fn alongside<T>(file: &File, work: impl FnOnce() -> T) -> T {
    scope(|scope| {
        let (_working, done) = channel::<()>();
        let _ = Builder::new().spawn_scoped(scope, move || {
            while WANTED && done.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
                let _ = file.sync_data();
            }
        });
        work()
    })
}
