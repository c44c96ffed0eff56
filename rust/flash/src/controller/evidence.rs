//! What a policy can learn from a read, and where it can keep that.

use super::{Read, likelihood};
use crate::Result;
use crate::cells::MAX_MAGNITUDE;
use qmbc_coding::ensure;
use qmbc_coding::lanes::Planes;

/// The most that a block's notes may hold. They are stored again with each read of the block.
const MAX_NOTES: usize = 16;
const MAX_NOTE_NAME: usize = 64;
const MAX_NOTE_NUMBERS: usize = 4096;

impl Read {
    /// Those that the read has applied, ascending.
    pub fn voltages(&self) -> Vec<f32> {
        self.probe.history(|_| true).iter().map(|sense| sense.0).collect()
    }

    /// How many of [`Read::voltages`] each cell is above.
    pub fn intervals(&self) -> Planes {
        likelihood::intervals(&self.probe.history(|_| true), self.controller.scheme.cells())
    }

    /// The level of each cell, or its bit of a Gray page, once a decode has passed the checksum.
    pub fn decoded(&self) -> Option<&Planes> {
        self.payload.as_ref().and(self.word.as_ref()).map(|word| &word.values)
    }

    /// Of what the latest decode left, or of the search that has come since.
    pub fn failed_checks(&self) -> Result<Option<usize>> {
        let search = self.latest_search()?;
        let word = self.word.as_ref().filter(|_| !self.searched).unwrap_or(&search.sensed);
        Ok(self.controller.scheme.failed_checks(word))
    }

    /// Keeps numbers with the block until it is erased; with none, takes the note away.
    pub fn note(&mut self, name: &str, numbers: Option<&[f64]>) -> Result<()> {
        let (notes, edited) = (&mut self.books.notes, &mut self.books.edits.notes);
        let Some(numbers) = numbers else {
            edited.extend(notes.remove_entry(name).map(|(name, _)| name));
            return Ok(());
        };
        ensure!(
            name.len() <= MAX_NOTE_NAME,
            "a note's name has {} bytes; the limit is {MAX_NOTE_NAME}",
            name.len()
        );
        ensure!(
            numbers.len() <= MAX_NOTE_NUMBERS && numbers.iter().all(|x| x.abs() <= MAX_MAGNITUDE),
            "the note {name:?} has {} numbers; give at most {MAX_NOTE_NUMBERS}, all finite and within {MAX_MAGNITUDE} of 0",
            numbers.len()
        );
        ensure!(
            notes.len() < MAX_NOTES || notes.contains_key(name),
            "the block has {MAX_NOTES} notes, which is the limit; delete one"
        );
        notes.insert(name.into(), numbers.iter().map(|&x| x as f32).collect());
        edited.insert(name.into());
        Ok(())
    }
}
