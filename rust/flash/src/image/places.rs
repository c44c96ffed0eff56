//! Files and their names, which may change while they are open.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Names a file for as long as it is open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identity(u64, u64);

impl Identity {
    pub fn of(metadata: &Metadata) -> Self {
        Self(metadata.dev(), metadata.ino())
    }

    pub fn is_at(self, place: &Path) -> bool {
        place.metadata().is_ok_and(|found| Self::of(&found) == self)
    }
}

pub fn beside(place: &Path, ending: &str) -> PathBuf {
    let mut name = place.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

pub fn log_of(place: &Path) -> PathBuf {
    beside(place, "-wal")
}

/// On Linux, a link to the file wherever it now is.
pub fn link_to(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

/// In a program that has closed one of those, a stray print would write into the file.
pub fn off_standard_streams(file: File) -> io::Result<File> {
    if file.as_raw_fd() > 2 { Ok(file) } else { file.try_clone() }
}
