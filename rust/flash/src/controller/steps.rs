//! The steps that a retry policy is made of.

use super::{Decoder, Read};
use crate::Error;
use crate::cells::{Levels, Settings, erased_bits};
use crate::ecc::Status;

/// What a policy is told of the chip.
pub struct Datasheet {
    pub references: Vec<f64>,
    /// The typical voltage between neighbouring levels.
    pub spacing: f64,
}

/// What a policy is told of a Gray page.
pub struct GrayFacts {
    /// Those that it is read at, numbered from 1.
    pub references: Vec<usize>,
    /// Whether its decoder can use soft reads.
    pub soft: bool,
}

/// What a policy is told of a search.
pub struct Found {
    /// Those that the read had not made before.
    pub senses: u32,
    pub erased_bits: usize,
}

/// A page as a policy sees it. A [`Read`] is one, and so is the page that a user's policy gets: the
/// ladder is written against this, and so can do nothing that they cannot.
pub trait Steps {
    type Error;

    fn datasheet(&self) -> Result<Datasheet, Self::Error>;
    /// `None` if the page has its word line to itself.
    fn gray_facts(&self) -> Result<Option<GrayFacts>, Self::Error>;
    /// Whether a hard read is decoded as if the levels had moved with its offsets.
    fn follows_offsets(&self) -> Result<bool, Self::Error>;
    /// The code's redundancy.
    fn parity_bits(&self) -> Result<usize, Self::Error>;
    /// The profile's levels for what the page has been through.
    fn expected(&self) -> Result<Levels, Self::Error>;
    fn sense(&mut self, offsets: &[f64], guard: f64) -> Result<Found, Self::Error>;
    /// How many cells are above each voltage. A wrapper that smooths them may give fractions.
    fn sweep(&mut self, voltages: &[f64]) -> Result<Vec<f64>, Self::Error>;
    /// Decodes the latest search.
    fn decode(&mut self, decoder: Decoder) -> Result<Status, Self::Error>;
}

impl Steps for Read {
    type Error = Error;

    fn datasheet(&self) -> Result<Datasheet, Error> {
        let belief = &self.controller().belief;
        Ok(Datasheet { references: belief.profile.references.clone(), spacing: belief.spacing() })
    }

    fn gray_facts(&self) -> Result<Option<GrayFacts>, Error> {
        let soft = self.controller().scheme.bch().is_none();
        Ok(self.gray().map(|page| GrayFacts { references: page.map.references().collect(), soft }))
    }

    fn follows_offsets(&self) -> Result<bool, Error> {
        Ok(self.controller().trusts_offsets)
    }

    fn parity_bits(&self) -> Result<usize, Error> {
        Ok(self.controller().scheme.parity_bits())
    }

    fn expected(&self) -> Result<Levels, Error> {
        Ok(self.levels())
    }

    fn sense(&mut self, offsets: &[f64], guard: f64) -> Result<Found, Error> {
        let search = self.search(Settings { guard, ..Settings::at(offsets) })?;
        Ok(Found { senses: search.senses, erased_bits: erased_bits(&search.erasures) })
    }

    fn sweep(&mut self, voltages: &[f64]) -> Result<Vec<f64>, Error> {
        let count = |above: &[u64]| above.iter().map(|word| word.count_ones()).sum::<u32>().into();
        voltages.iter().map(|&voltage| self.above(voltage as f32).map(count)).collect()
    }

    fn decode(&mut self, decoder: Decoder) -> Result<Status, Error> {
        self.quick_attempt(decoder).map(|attempt| attempt.outcome)
    }
}
