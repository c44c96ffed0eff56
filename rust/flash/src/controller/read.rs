//! One read of one page: any number of searches and decodes, each decode an attempt.

use super::attempt::{Attempt, Decoder, Iterations};
use super::{Controller, Likelihoods};
use crate::array::{Bookkeeping, Cost};
use crate::cells::{GrayPage, Levels, Occupied, Probe, Sensed, Settings, Work};
use crate::ecc::{Decoded, Status};
use crate::{Error, Result};
use qmbc_coding::ensure;
use std::sync::Arc;

/// A policy that has decoded this often is taken to be in an endless loop.
const MAX_ATTEMPTS: usize = 10_000;

pub struct Search {
    pub settings: Settings,
    pub sensed: Sensed,
    /// How many cells have each type from 1 to s.
    pub erasures: Vec<u32>,
    /// Those that the read had not made before.
    pub senses: u32,
    pub latency_us: f64,
}

#[derive(Clone)]
pub struct Read {
    pub(super) controller: Arc<Controller>,
    pub(super) probe: Probe,
    pub(super) books: Bookkeeping,
    blank: bool,
    pub(super) first: Option<Arc<Search>>,
    pub(super) latest: Option<Arc<Search>>,
    pub(super) attempts: Vec<Attempt>,
    /// What those attempts account for.
    charged: Work,
    decoding_us: f64,
    /// Whether there has been a search since the latest attempt.
    pub(super) searched: bool,
    /// The latest attempt's best word.
    pub(super) word: Option<Sensed>,
    pub(super) payload: Option<Arc<Vec<u8>>>,
    /// What BCH made of each sector in the latest attempt, and the search that it was given.
    pub(super) sectors: Option<(Vec<Option<u32>>, Arc<Search>)>,
}

impl Read {
    pub fn new(controller: Arc<Controller>, probe: Probe, books: Bookkeeping) -> Self {
        let (blank, first, latest, attempts, charged, word, payload) = Default::default();
        let (sectors, decoding_us, searched) = Default::default();
        Self {
            controller,
            probe,
            books,
            blank,
            first,
            latest,
            attempts,
            charged,
            decoding_us,
            searched,
            word,
            payload,
            sectors,
        }
    }

    pub fn controller(&self) -> &Controller {
        &self.controller
    }

    pub fn books(&self) -> &Bookkeeping {
        &self.books
    }

    /// If the page shares its word line.
    pub fn gray(&self) -> Option<GrayPage> {
        self.probe.gray()
    }

    /// Whether a search of the page has a use for this reference.
    pub fn applies(&self, reference: usize) -> bool {
        self.gray().is_none_or(|page| page.map.references().any(|own| own == reference))
    }

    /// The profile's levels for what the books say that the page has been through.
    pub fn levels(&self) -> Levels {
        self.controller.belief.expected(self.books.condition)
    }

    /// Leaves a note of offsets with the block, until it is erased.
    pub fn remember(&mut self, offsets: &[f64]) -> Result<()> {
        Settings::at(offsets).check(&self.controller.belief)?;
        self.books.remembered = offsets.iter().map(|&offset| offset as f32).collect();
        self.books.edits.remembered = true;
        Ok(())
    }

    pub fn senses(&self) -> u32 {
        self.probe.work().senses
    }

    /// Of its senses, transfers and decodes.
    pub fn latency_us(&self) -> f64 {
        self.controller.times.of_work(self.probe.work()) + self.decoding_us
    }

    /// Whether the page looks blank, which costs one sense if it does.
    ///
    /// It is judged at the die's own first reference, so that no offset, erasure or belief can make data
    /// pass for a blank.
    pub fn check_blank(&mut self) -> bool {
        let scheme = &self.controller.scheme;
        self.blank = self.probe.is_erased(scheme.sectors().is_none());
        self.blank
    }

    /// What [`Read::check_blank`] found.
    pub fn is_blank(&self) -> bool {
        self.blank
    }

    /// A raw sense: a bit for each cell whose voltage is above `voltage`.
    pub fn above(&mut self, voltage: f32) -> Result<&[u64]> {
        self.probe.above(voltage)
    }

    /// Searches every cell. Only voltages that this read has not yet applied cost time.
    pub fn search(&mut self, settings: Settings) -> Result<&Arc<Search>> {
        let before = self.probe.work();
        let sensed = self.probe.search(&settings)?;
        let (erasures, work) = (sensed.erased(), self.probe.work().since(before));
        let latency_us = self.controller.times.of_work(work);
        let search =
            Arc::new(Search { settings, sensed, erasures, senses: work.senses, latency_us });
        self.searched = true;
        self.first.get_or_insert_with(|| search.clone());
        Ok(self.latest.insert(search))
    }

    pub fn first_search(&self) -> Option<&Search> {
        self.first.as_deref()
    }

    pub fn latest_search(&self) -> Result<&Search> {
        self.latest.as_deref().ok_or_else(|| {
            Error::Input("the page has not been sensed; call sense() before decode()".into())
        })
    }

    /// Decodes the latest search. Once an attempt has succeeded, there are no more. Nor does BCH,
    /// which stands for every decoder, make two on one search.
    pub fn attempt(&mut self, decoder: Decoder) -> Result<&Attempt> {
        self.attempt_with(decoder, None)
    }

    /// The same, with the soft decoder told `likelihoods` in place of the profile's.
    pub fn attempt_with(
        &mut self,
        decoder: Decoder,
        likelihoods: Option<Likelihoods>,
    ) -> Result<&Attempt> {
        let decoder = self.controller.scheme.bch().map_or(decoder, |_| Decoder::Bch);
        let both = self.sectors.as_ref().zip(self.latest.as_ref());
        let repeats = both.is_some_and(|((_, decoded), latest)| Arc::ptr_eq(decoded, latest));
        if self.payload.is_none() && !repeats {
            ensure!(
                self.attempts.len() < MAX_ATTEMPTS,
                "the policy has tried {MAX_ATTEMPTS} decodes; make it give up"
            );
            let Decoded { status, word, iterations, sectors } =
                self.run(decoder, self.latest_search()?, likelihoods)?;
            self.sectors =
                Some(sectors).filter(|_| decoder == Decoder::Bch).zip(self.latest.clone());
            self.payload = (status == Status::Ok).then(|| self.checked(&word)).flatten();
            let foreign = status == Status::Ok && self.payload.is_none();
            let outcome = if foreign { Status::Checksum } else { status };
            self.record(decoder, outcome, word, Iterations::Counted(iterations))?;
        }
        Ok(&self.attempts[self.attempts.len() - 1])
    }

    /// [`Read::attempt`], for a caller that is unlikely to want its iterations, if they take no time.
    pub fn quick_attempt(&mut self, decoder: Decoder) -> Result<&Attempt> {
        if decoder.is_soft()
            && self.payload.is_none()
            && self.controller.times.soft_iteration_us == 0.0
            && self.controller.scheme.bch().is_none()
            && self.gray().is_none()
            && let Some((word, given)) = self.mend(self.latest_search()?)
            && let Some(payload) = self.checked(&word)
        {
            self.payload = Some(payload);
            self.record(decoder, Status::Ok, word, Iterations::Deferred(Arc::new(given)))?;
        }
        self.attempt(decoder)
    }

    /// The payload of a codeword, if its checksum holds.
    fn checked(&self, word: &Sensed) -> Option<Arc<Vec<u8>>> {
        let (payload, holds) = self.controller.scheme.extract(self.books.address, &word.values);
        holds.then(|| payload.into())
    }

    fn record(
        &mut self,
        decoder: Decoder,
        outcome: Status,
        word: Sensed,
        iterations: Iterations,
    ) -> Result<()> {
        let (search, work) = (self.latest_search()?, self.probe.work().since(self.charged));
        let times = &self.controller.times;
        let decoding_us = match iterations {
            Iterations::Counted(count) if decoder.is_soft() => {
                times.decode_us + f64::from(count) * times.soft_iteration_us
            }
            _ => times.decode_us,
        };
        let corrections = match &self.sectors {
            _ if outcome != Status::Ok => 0,
            Some((sectors, _)) => sectors.iter().flatten().sum(),
            None if decoder.is_soft() => search.sensed.errors(&word.values).wrong,
            None => 0,
        };
        self.attempts.push(Attempt {
            settings: search.settings.clone(),
            erasures: search.erasures.clone(),
            decoder,
            outcome,
            corrections,
            iterations,
            senses: work.senses,
            latency_us: times.of_work(work) + decoding_us,
            occupied: Occupied { decoder_us: decoding_us, ..times.occupied(work) },
        });
        (self.charged, self.word, self.searched) = (self.probe.work(), Some(word), false);
        self.decoding_us += decoding_us;
        Ok(())
    }

    pub fn attempts(&self) -> &[Attempt] {
        &self.attempts
    }

    /// The data and spare bytes, once a decode has passed the checksum.
    pub fn payload(&self) -> Option<&Arc<Vec<u8>>> {
        self.payload.as_ref()
    }

    /// The best word so far: the latest decode's, or else the latest search's.
    pub fn word(&self) -> Option<&Sensed> {
        self.word.as_ref().or(self.latest.as_ref().map(|search| &search.sensed))
    }

    /// What to charge for a read by hand, which fails only by a decode that does.
    pub fn cost(&self) -> Cost {
        let failed = !self.attempts.is_empty() && self.payload.is_none();
        let rest = Some(self.probe.work().since(self.charged)).filter(|work| work.senses > 0);
        let rest = rest.map(|work| self.controller.times.occupied(work));
        Cost {
            books: self.books.clone(),
            steps: self.attempts.iter().map(|attempt| attempt.occupied).chain(rest).collect(),
            senses: self.senses(),
            busy_us: self.latency_us(),
            failed,
            miscorrected: false,
        }
    }

    /// The flips in each sector, where they could be mended; empty if the ECC has no sectors.
    pub fn sectors(&self) -> Vec<Option<u32>> {
        match (&self.sectors, self.controller.scheme.bch()) {
            (Some((sectors, _)), _) => sectors.clone(),
            (None, Some(scheme)) => vec![self.blank.then_some(0); scheme.count()],
            (None, None) => Vec::new(),
        }
    }
}
