//! One read of one page: any number of searches and decodes, each decode an attempt.

use super::attempt::{Attempt, Decoder, Iterations, Mended};
use super::{Controller, likelihood};
use crate::array::{Bookkeeping, Cost};
use crate::cells::{Levels, Probe, Sensed, Settings, erased_bits};
use crate::ecc::{Decoded, Status};
use crate::{Error, Result};
use qmbc_coding::ensure;
use qmbc_coding::simd::accelerated;
use std::sync::Arc;

/// The [`Read::load`] near which reads start to fail.
const FAILING_LOAD: f64 = 0.8;
/// The [`Read::strain`] from which a page should be rewritten, as Linux does with a part.
const REWRITE_STRAIN: f64 = 0.75;
/// A policy that has decoded this often is taken to be in an endless loop.
const MAX_ATTEMPTS: usize = 10_000;

pub struct Search {
    pub settings: Settings,
    pub sensed: Sensed,
    /// How many cells have each type from 1 to s.
    pub erasures: Vec<u32>,
    /// Those that the read had not made before.
    pub senses: u32,
}

#[derive(Clone)]
pub struct Read {
    controller: Arc<Controller>,
    probe: Probe,
    books: Bookkeeping,
    blank: bool,
    first: Option<Arc<Search>>,
    latest: Option<Arc<Search>>,
    attempts: Vec<Attempt>,
    /// The senses that those attempts account for.
    charged: u32,
    /// The latest attempt's best word.
    word: Option<Sensed>,
    payload: Option<Arc<Vec<u8>>>,
    /// What BCH made of each sector in the latest attempt, and the search that it was given.
    sectors: Option<(Vec<Option<u32>>, Arc<Search>)>,
}

impl Read {
    pub fn new(controller: Arc<Controller>, probe: Probe, books: Bookkeeping) -> Self {
        let (blank, first, latest, attempts, charged, word, payload) = Default::default();
        let sectors = None;
        Self {
            controller,
            probe,
            books,
            blank,
            first,
            latest,
            attempts,
            charged,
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

    /// The profile's levels for what the books say that the page has been through.
    pub fn levels(&self) -> Levels {
        self.controller.model.at(self.books.condition)
    }

    /// Leaves a note of offsets with the block, until it is erased.
    pub fn remember(&mut self, offsets: &[f64]) -> Result<()> {
        Settings::at(offsets).check(&self.controller.model)?;
        self.books.remembered = offsets.iter().map(|&offset| offset as f32).collect();
        Ok(())
    }

    pub fn senses(&self) -> u32 {
        self.probe.senses()
    }

    pub fn latency_us(&self, senses: u32) -> f64 {
        f64::from(senses) * self.controller.model.profile.sense_us
    }

    /// Whether the page looks blank, which costs one sense if it does.
    ///
    /// It is judged at the default first reference, so that no offset or erasure can make data pass
    /// for a blank.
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
        let before = self.senses();
        let sensed = self.probe.search(&settings)?;
        let (erasures, senses) = (sensed.erased(), self.senses() - before);
        let search = Arc::new(Search { settings, sensed, erasures, senses });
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
        let decoder = self.controller.scheme.sectors().map_or(decoder, |_| Decoder::Bch);
        let both = self.sectors.as_ref().zip(self.latest.as_ref());
        let repeats = both.is_some_and(|((_, decoded), latest)| Arc::ptr_eq(decoded, latest));
        if self.payload.is_none() && !repeats {
            ensure!(
                self.attempts.len() < MAX_ATTEMPTS,
                "the policy has tried {MAX_ATTEMPTS} decodes; make it give up"
            );
            let Decoded { status, word, iterations, sectors } =
                self.run(decoder, self.latest_search()?);
            self.sectors =
                Some(sectors).filter(|_| decoder == Decoder::Bch).zip(self.latest.clone());
            self.payload = (status == Status::Ok).then(|| self.checked(&word)).flatten();
            let foreign = status == Status::Ok && self.payload.is_none();
            let outcome = if foreign { Status::Checksum } else { status };
            self.record(decoder, outcome, word, Iterations::Counted(iterations))?;
        }
        Ok(&self.attempts[self.attempts.len() - 1])
    }

    /// The same attempt, for a caller that is unlikely to want its iterations.
    pub fn quick_attempt(&mut self, decoder: Decoder) -> Result<&Attempt> {
        if decoder.is_soft()
            && self.payload.is_none()
            && self.controller.scheme.sectors().is_none()
            && let Some((word, given)) = self.mend(self.latest_search()?)
            && let Some(payload) = self.checked(&word)
        {
            self.payload = Some(payload);
            self.record(decoder, Status::Ok, word, Iterations::Deferred(Arc::new(given)))?;
        }
        self.attempt(decoder)
    }

    /// Tries [`crate::ecc::Scheme::mend`], if the senses say of each cell one level and no more.
    fn mend(&self, search: &Search) -> Option<(Sensed, Mended)> {
        let Controller { scheme, model, .. } = &*self.controller;
        let (Settings { guard, skipped, .. }, voltages) =
            (&search.settings, search.settings.voltages(model));
        if (*guard, *skipped, erased_bits(&search.erasures)) != (0.0, 0, 0)
            || self.senses() as usize != voltages.len()
            || !voltages.is_sorted()
        {
            return None;
        }
        let costs = likelihood::between_senses(model, &self.levels(), &voltages);
        let word = Sensed::exactly(scheme.mend(&search.sensed.values, &costs)?);
        Some((word, Mended { scheme: scheme.clone(), levels: search.sensed.values.clone(), costs }))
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
        let (search, senses) = (self.latest_search()?, self.senses() - self.charged);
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
            senses,
            latency_us: self.latency_us(senses),
        });
        (self.charged, self.word) = (self.senses(), Some(word));
        Ok(())
    }

    fn run(&self, decoder: Decoder, search: &Search) -> Decoded {
        let Controller { scheme, model, .. } = &*self.controller;
        if !decoder.is_soft() {
            return scheme.decode_sets(&search.sensed, decoder == Decoder::Ml);
        }
        let own = |voltage| search.settings.edges(model).any(|(_, pair)| pair.contains(&voltage));
        let senses = self.probe.history(|at| decoder == Decoder::SoftCombined || own(at));
        let stopped = self.probe.stopped();
        scheme.decode_soft(&likelihood::observe(model, &self.levels(), &senses, search, stopped))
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
        Cost { books: self.books.clone(), senses: self.senses(), failed, miscorrected: false }
    }

    /// The flips in each sector, where they could be mended; empty if the ECC has no sectors.
    pub fn sectors(&self) -> Vec<Option<u32>> {
        match (&self.sectors, self.controller.scheme.sectors()) {
            (Some((sectors, _)), _) => sectors.clone(),
            (None, Some(scheme)) => vec![self.blank.then_some(0); scheme.count()],
            (None, None) => Vec::new(),
        }
    }

    /// The share of the page's redundancy that its first search used up, if it has been decoded.
    ///
    /// An erased bit costs one bit, unless a skipped reference hid it. Wrong cells cost the entropy
    /// of their places and a bit each for the direction.
    fn load(&self) -> Option<f64> {
        let (first, word) = (self.first.as_ref()?, self.payload.as_ref().and(self.word.as_ref())?);
        let erased_bits = match first.settings.skipped {
            0 => erased_bits(&first.erasures) as u32,
            _ => accelerated(
                #[inline(always)]
                || self.probe.stopped().words.iter().map(|word| word.count_ones()).sum(),
            ),
        };
        let scheme = &self.controller.scheme;
        let wrong = match (&self.latest, self.attempts.last()) {
            (Some(latest), Some(last)) if Arc::ptr_eq(first, latest) => last.corrections,
            _ => first.sensed.errors(&word.values).wrong,
        };
        let (cells, wrong) = (scheme.cells() as f64, f64::from(wrong));
        let surprise =
            |count: f64| if count > 0.0 { count * libm::log2(cells / count) } else { 0.0 };
        let bits = f64::from(erased_bits) + surprise(wrong) + surprise(cells - wrong) + wrong;
        Some(bits / scheme.parity_bits().max(1) as f64)
    }

    /// How near a decoded page is to the limit of its code: 0 if it is clean, and 1 at the limit.
    pub fn strain(&self) -> Option<f64> {
        let Some(scheme) = self.controller.scheme.sectors() else {
            return self.load().map(|load| load / FAILING_LOAD);
        };
        let (sectors, _) = self.payload.as_ref().and(self.sectors.as_ref())?;
        let worst = f64::from(*sectors.iter().flatten().max()?);
        Some(if self.attempts.len() > 1 { 1.0 } else { worst / scheme.strength() as f64 })
    }

    pub fn advises_rewrite(strain: f64) -> bool {
        strain >= REWRITE_STRAIN
    }
}
