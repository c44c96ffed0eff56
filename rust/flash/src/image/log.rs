//! The writer's hold on its log, which outlasts the log's name.

use super::places::{Identity, off_standard_streams};
use super::writeback::Trailing;
use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct Log {
    file: Arc<File>,
    trailing: Trailing,
    identity: Identity,
    /// A copy, for when the log has lost its place beside the image and cannot be folded in.
    copy: RefCell<Option<(File, Identity, PathBuf)>>,
}

impl Log {
    pub fn open(place: &Path) -> io::Result<Self> {
        let file = File::options().read(true).append(true).create(true).open(place)?;
        let file = off_standard_streams(file)?;
        let (identity, trailing) = (Identity::of(&file.metadata()?), Trailing::default());
        Ok(Self { identity, file: Arc::new(file), trailing, copy: RefCell::new(None) })
    }

    /// Notes that the open transaction has added about this much.
    pub fn grew(&self, bytes: usize) {
        self.trailing.wrote(bytes, &self.file);
    }

    pub fn committed(&self) {
        self.trailing.finish();
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    pub fn is_at(&self, place: &Path) -> bool {
        self.identity.is_at(place)
    }

    pub fn size(&self) -> u64 {
        self.file.metadata().map_or(0, |metadata| metadata.len())
    }

    /// Nothing may be added to the log until [`Log::discard_copy`].
    pub fn keep_copy_at(&self, place: &Path) -> io::Result<()> {
        if self.copy.borrow().as_ref().is_some_and(|(_, copy, _)| copy.is_at(place)) {
            return Ok(());
        }
        let mut draft = tempfile::NamedTempFile::new_in(place.parent().unwrap_or(place))?;
        (&*self.file).rewind()?;
        io::copy(&mut &*self.file, &mut draft)?;
        draft.as_file().set_permissions(self.file.metadata()?.permissions())?;
        let identity = Identity::of(&draft.as_file().metadata()?);
        let file = off_standard_streams(draft.persist(place)?)?;
        self.discard_copy();
        self.copy.replace(Some((file, identity, place.into())));
        Ok(())
    }

    pub fn discard_copy(&self) {
        if let Some((file, identity, place)) = self.copy.take() {
            // It is emptied first, since it may have moved, and must never be applied.
            let _ = file.set_len(0);
            if identity.is_at(&place) {
                let _ = fs::remove_file(place);
            }
        }
    }
}
