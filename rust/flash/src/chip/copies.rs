//! A chip as a whole: in an image, as bytes, and as a snapshot.

use super::{Chip, Design};
use crate::array::{self, Array, State, Unstored};
use crate::image::Image;
use crate::{Error, Result};
use qmbc_coding::ensure;
use std::path::Path;
use std::sync::Arc;

/// A chip's whole state at one moment. It shares pages with the chip, so it costs little.
#[derive(Clone)]
pub struct Snapshot {
    design: Arc<Design>,
    array: array::Snapshot,
}

impl Snapshot {
    /// A chip in memory that starts from this.
    pub fn to_chip(&self) -> Chip {
        Chip::of(self.array.to_array(self.design.die.clone()), self.design.clone())
    }
}

fn load(image: &Image) -> Result<(Design, State)> {
    let design = Design::load(image)?;
    let state = State::load(image, &design.die)?;
    Ok((design, state))
}

impl Chip {
    fn stored(image: Image, (design, state): (Design, State)) -> Self {
        Self::of(Array::stored(design.die.clone(), image, state), Arc::new(design))
    }

    /// A read-only chip refuses changes, and keeps its count of reads in memory.
    pub fn open(path: &Path, read_only: bool) -> Result<Self> {
        Image::open(path, read_only, load).map(|(image, contents)| Self::stored(image, contents))
    }

    fn write_to(&self, image: &mut Image) -> Result<()> {
        self.design.save(image)?;
        self.array.loaded()?.move_to(image)
    }

    /// Writes this chip as a new image. A file at `path` is replaced only with `overwrite`.
    pub fn save_as(&self, path: &Path, overwrite: bool) -> Result<()> {
        Image::create(path, overwrite, |image| self.write_to(image))
    }

    /// For [`Chip::from_bytes`]: an image of the chip, and what an image does not keep.
    pub fn to_bytes(&self) -> Result<(Vec<u8>, Vec<u8>)> {
        let rest = serde_json::to_string(&self.array.unstored()).map_err(unreadable)?;
        Ok((Image::to_bytes(|image| self.write_to(image))?, rest.into_bytes()))
    }

    /// A chip in memory.
    pub fn from_bytes(image: &[u8], rest: &[u8]) -> Result<Self> {
        let rest: Unstored =
            serde_json::from_str(&String::from_utf8_lossy(rest)).map_err(unreadable)?;
        let image = Image::from_bytes(image)?;
        let contents = load(&image)?;
        let mut chip = Self::stored(image, contents).fork()?;
        chip.array.take_on(rest);
        Ok(chip)
    }

    /// From an image, this reads every page into memory.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Ok(Snapshot { design: self.design.clone(), array: self.array.snapshot()? })
    }

    /// Returns to `snapshot`, and empties the log.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        ensure!(
            Arc::ptr_eq(&self.design, &snapshot.design) || self.design == snapshot.design,
            "the snapshot is of another chip; restore it to one of the same geometry, profiles, ECC and seed"
        );
        self.array.restore(&snapshot.array)
    }

    /// A chip in memory that starts as this one is now.
    pub fn fork(&self) -> Result<Self> {
        Ok(self.snapshot()?.to_chip())
    }
}

fn unreadable(error: serde_json::Error) -> Error {
    Error::Input(error.to_string())
}
