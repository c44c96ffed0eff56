//! What can be wrong with an image, in words.

use super::VERSION;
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

pub fn missing(path: &Path) -> Error {
    Error::Image(format!(
        "there is no image at {}; check the path, or make one with `qmbc-emu create`",
        path.display()
    ))
}

pub fn too_new(path: &Path, version: i32) -> Error {
    Error::Image(format!(
        "{} has image format version {version} and this release reads up to {VERSION}; upgrade qmbc-emu",
        path.display()
    ))
}

pub fn unusable(path: &Path, error: std::io::Error) -> Error {
    Error::Image(format!(
        "cannot use {} ({error}): check the permissions of the file and its folder, and that the disk has room and supports locks",
        path.display()
    ))
}

pub fn in_use(path: &Path) -> Error {
    Error::Image(format!(
        "{} is in use by another program or Flash object; close it there first. Beside a writer it can be opened read-only",
        path.display()
    ))
}

pub fn explain(path: &Path, error: rusqlite::Error) -> Error {
    let advice = match error.sqlite_error_code() {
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
