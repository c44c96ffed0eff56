//! Going back, and copying: transactions, snapshots, forks, and a chip as bytes.

use super::{Chip, Log};
use crate::image::Image;
use crate::onfi::{Features, Interface};
use crate::state::State;
use crate::{Address, Design, Error, Result};
use qmbc_coding::ensure;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::Arc;

/// What an image does not keep, because a chip that is switched on starts without it.
#[derive(Clone, Default)]
pub(super) struct Volatile {
    pub power_lost: bool,
    pub interface: Interface,
}

/// A chip's whole state at one moment. It shares pages with the chip, so it costs little.
#[derive(Clone)]
pub struct Snapshot {
    design: Arc<Design>,
    state: State,
    volatile: Volatile,
}

/// The start of a transaction.
pub(super) struct Savepoint {
    state: State,
    volatile: Volatile,
    recorded: u64,
    /// The log as it was, if it has been emptied since.
    log: Option<Log>,
}

/// What follows the image in a chip's bytes.
#[derive(Serialize, Deserialize)]
struct Trailer {
    power_lost: bool,
    features: Features,
    log: Log,
}

impl Snapshot {
    /// A chip in memory that starts from this.
    pub fn to_chip(&self) -> Chip {
        let chip = Chip::with_state(self.design.clone(), self.state.clone(), None);
        Chip { volatile: self.volatile.clone(), ..chip }
    }
}

impl Chip {
    /// Starts a group of operations that [`Chip::end`] keeps or undoes as one. Groups may nest.
    pub fn begin(&mut self) -> Result<()> {
        self.image.as_mut().map(Image::begin).transpose()?;
        self.savepoints.push(Savepoint {
            state: self.state.clone(),
            volatile: self.volatile.clone(),
            recorded: self.log.recorded(),
            log: None,
        });
        Ok(())
    }

    pub fn end(&mut self, keep: bool) -> Result<()> {
        let Some(before) = self.savepoints.pop() else { return Ok(()) };
        // A sweep's check must find what its cut did, whatever error the firmware made of it.
        let keep = keep || self.supply.off;
        let ended = self.image.as_mut().map_or(Ok(()), |image| image.end(keep));
        self.image.as_mut().map(Image::pause);
        if !keep || ended.is_err() {
            (self.state, self.volatile) = (before.state, before.volatile);
            if let Some(log) = before.log {
                self.log = log;
            }
            self.log.rewind(before.recorded);
        }
        ended
    }

    pub fn clear_log(&mut self) {
        for savepoint in &mut self.savepoints {
            savepoint.log.get_or_insert_with(|| self.log.clone());
        }
        self.log.clear();
    }

    /// The state with every page in memory.
    fn loaded(&self) -> Result<State> {
        let mut state = self.state.clone();
        for (&block, contents) in state.blocks.iter_mut().filter(|_| self.image.is_some()) {
            let held = &mut Arc::make_mut(contents).pages.held;
            for page in self.block(block).pages.numbers() {
                held.extend(self.page(Address { block, page })?.map(|found| (page, found)));
            }
        }
        Ok(state)
    }

    /// From an image, this reads every page into memory.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let (design, volatile) = (self.design.clone(), self.volatile.clone());
        Ok(Snapshot { design, state: self.loaded()?, volatile })
    }

    /// Returns to `snapshot`, and empties the log.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        ensure!(
            Arc::ptr_eq(&self.design, &snapshot.design) || self.design == snapshot.design,
            "the snapshot is of another chip; restore it to one of the same geometry, profile, code and seed"
        );
        self.check_writable()?;
        if self.supply.off {
            self.check_power()?;
        }
        let mut state = snapshot.state.clone();
        self.image.as_mut().map(|image| image.replace(&mut state)).transpose()?;
        (self.state, self.volatile) = (state, snapshot.volatile.clone());
        self.clear_log();
        Ok(())
    }

    /// A chip in memory that starts as this one is now.
    pub fn fork(&self) -> Result<Self> {
        Ok(self.snapshot()?.to_chip())
    }

    /// Writes this chip as a new image. A file at `path` is replaced only with `overwrite`.
    pub fn save_as(&self, path: &Path, overwrite: bool) -> Result<()> {
        Image::create(path, overwrite, &self.design, &self.loaded()?)
    }

    /// An image of the chip, and JSON of the rest of it.
    pub fn to_bytes(&self) -> Result<(Vec<u8>, String)> {
        let trailer = Trailer {
            power_lost: self.volatile.power_lost,
            features: self.volatile.interface.features,
            log: self.log.clone(),
        };
        let json = serde_json::to_string(&trailer).map_err(|e| Error::Input(e.to_string()))?;
        Ok((Image::to_bytes(&self.design, &self.loaded()?)?, json))
    }

    /// A chip in memory, from [`Chip::to_bytes`].
    pub fn from_bytes(image: &[u8], json: &str) -> Result<Self> {
        let trailer: Trailer =
            serde_json::from_str(json).map_err(|error| Error::Input(error.to_string()))?;
        let (image, design, state) = Image::from_bytes(image)?;
        let mut chip = Self::with_state(Arc::new(design), state, Some(image)).fork()?;
        (chip.volatile.power_lost, chip.log) = (trailer.power_lost, trailer.log);
        chip.volatile.interface.features = trailer.features;
        Ok(chip)
    }

    /// For a forked child to call at once, so that the image is free as soon as its parent ends.
    pub fn let_go_if_inherited(&mut self) {
        self.image.as_mut().map(Image::let_go_if_inherited);
    }

    /// Runs one call from outside. In a forked child, the parent's image first gives way to a
    /// read-only view, which is held only during such calls.
    pub fn visit<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if let Some(old) = &mut self.image
            && !old.resume()?
        {
            let (image, state) = old.reopen(&self.design)?;
            (self.image, self.state) = (Some(image), state);
        }
        let output = work(self);
        self.image.as_mut().map(Image::pause);
        output
    }
}
