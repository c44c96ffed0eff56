//! Who has an image open. SQLite's own locks are not used: they belong to the process, so closing
//! any other descriptor of the file drops them, and a forked child believes that it has them.
//! These belong to one open file, and cover SQLite's lock bytes, so other SQLite programs obey them.

use std::fs::File;
use std::io::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Claim {
    /// To append to the log. One at a time.
    Write,
    /// That the file stay as it is. Any number, beside a writer.
    View,
    /// To fold the log into the file, which no view may be open for.
    Fold,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub enum Holder {
    Ours,
    /// A program that uses SQLite's locks.
    Foreign,
}

pub use system::Lock;

#[cfg(target_os = "linux")]
mod system {
    use super::*;
    use nix::errno::Errno;
    use nix::fcntl::{FcntlArg, fcntl};
    use nix::libc::{F_RDLCK, F_UNLCK, F_WRLCK, SEEK_SET, flock};

    /// SQLite's pending byte, reserved byte and 510 shared bytes. The last of them stands for views.
    const FIRST_BYTE: i32 = 1 << 30;
    const WRITER_BYTES: i32 = 511;

    pub struct Lock {
        pub file: File,
    }

    fn range(claim: Claim) -> flock {
        let (kind, start, length) = match claim {
            Claim::Write => (F_WRLCK, FIRST_BYTE, WRITER_BYTES),
            Claim::View => (F_RDLCK, FIRST_BYTE + WRITER_BYTES, 1),
            Claim::Fold => (F_WRLCK, FIRST_BYTE + WRITER_BYTES, 1),
        };
        let (l_start, l_len) = (start.into(), length.into());
        flock { l_type: kind as _, l_whence: SEEK_SET as _, l_start, l_len, l_pid: 0 }
    }

    impl Lock {
        pub fn new(file: File) -> Self {
            Self { file }
        }

        pub fn take(&self, claim: Claim) -> Result<bool> {
            match fcntl(&self.file, FcntlArg::F_OFD_SETLK(&range(claim))) {
                Err(Errno::EAGAIN | Errno::EACCES) => Ok(false),
                taken => Ok(taken.map(|_| true)?),
            }
        }

        pub fn release(&self, claim: Claim) {
            let range = flock { l_type: F_UNLCK as _, ..range(claim) };
            let _ = fcntl(&self.file, FcntlArg::F_OFD_SETLK(&range));
        }

        /// Who would keep `claim` from being taken.
        pub fn in_the_way(&self, claim: Claim) -> Option<Holder> {
            let mut range = range(claim);
            fcntl(&self.file, FcntlArg::F_OFD_GETLK(&mut range)).ok()?;
            let holder = if range.l_pid == -1 { Holder::Ours } else { Holder::Foreign };
            (i32::from(range.l_type) != F_UNLCK).then_some(holder)
        }
    }
}

/// Elsewhere an open file has one lock, so a writer and a view exclude each other.
#[cfg(not(target_os = "linux"))]
mod system {
    use super::*;
    use std::cell::Cell;
    use std::fs::TryLockError;

    pub struct Lock {
        pub file: File,
        writing: Cell<bool>,
    }

    impl Lock {
        pub fn new(file: File) -> Self {
            Self { file, writing: Cell::new(false) }
        }

        pub fn take(&self, claim: Claim) -> Result<bool> {
            let taken = match claim {
                _ if self.writing.get() => return Ok(true),
                Claim::View => self.file.try_lock_shared(),
                Claim::Write | Claim::Fold => self.file.try_lock(),
            };
            self.writing.set(claim == Claim::Write && taken.is_ok());
            match taken {
                Err(TryLockError::Error(error)) => Err(error),
                taken => Ok(taken.is_ok()),
            }
        }

        pub fn release(&self, claim: Claim) {
            if claim == Claim::Write || !self.writing.get() {
                self.writing.set(false);
                let _ = self.file.unlock();
            }
        }

        pub fn in_the_way(&self, _: Claim) -> Option<Holder> {
            None
        }
    }
}
