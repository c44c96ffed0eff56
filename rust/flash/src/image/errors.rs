//! What can be wrong with an image, in words.

use crate::Error;
use rusqlite::ErrorCode;
use std::path::Path;

pub fn damaged(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::Image(format!(
        "{} is damaged ({problem}). The fault is in the file, not in the emulated cells; restore it from a copy",
        path.display()
    ))
}

pub fn foreign(path: &Path) -> Error {
    Error::Image(format!(
        "{} is not a qmbc-emu image, or its header is damaged; `qmbc-emu create` makes one",
        path.display()
    ))
}

pub fn in_use(path: &Path) -> Error {
    Error::Image(format!(
        "{} is in use by another program or Flash object; close it there first",
        path.display()
    ))
}

pub fn explain(path: &Path, error: rusqlite::Error) -> Error {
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
