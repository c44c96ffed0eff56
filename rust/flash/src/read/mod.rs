//! One read of one page: any number of senses and decodes of voltages that stand still meanwhile.

mod cells;
mod decoding;
mod likelihood;
mod search;

pub use decoding::{Decoder, Outcome, Status};
pub use search::{Sensed, Settings};

use crate::faults::Faults;
use crate::injection::Injection;
use crate::profile::{Condition, Levels};
use crate::state::{Layer, Page};
use crate::{Address, Design, Result, Stream};
use cells::Cells;
use qmbc_coding::ensure;
use qmbc_coding::lanes::Planes;
use qmbc_coding::random::key;
use qmbc_coding::simd::accelerated;
use search::{Senses, search};
use std::borrow::Cow;
use std::sync::Arc;

/// A page is blank if at most one cell in this many is above the first reference.
const BLANK_TOLERANCE: usize = 64;
/// The [`Reader::load`] above which a page should be rewritten. Reads start to fail near 0.8.
const REWRITE_LOAD: f64 = 0.6;

/// What the chip knows about a page as a read begins.
#[derive(Clone)]
pub(crate) struct Situation {
    pub address: Address,
    /// The block's wear and reads, and the chip's retention clock.
    pub clock: Condition,
    pub erases: u64,
    pub read_number: u64,
    pub marker: u8,
    pub remembered: Vec<f32>,
}

impl Situation {
    fn condition(&self, layer: Option<&Layer>) -> Condition {
        let days = layer.map_or(0.0, |layer| (self.clock.days - layer.written_days).max(0.0));
        Condition { days, ..self.clock }
    }
}

#[derive(Clone)]
pub struct Reader {
    design: Arc<Design>,
    page: Arc<Page>,
    situation: Situation,
    cells: Cells,
    injected: Planes,
    senses: Senses,
    /// The first search, and the latest if there has been another.
    first: Option<(Settings, Sensed)>,
    later: Option<(Settings, Sensed)>,
    /// The latest decode, with its best word; an unresolved symbol hides as many bits as it lacks.
    decoded: Option<(Status, Sensed)>,
    payload: Option<Vec<u8>>,
    given_up: bool,
}

impl Reader {
    pub(crate) fn new(
        design: Arc<Design>,
        page: Arc<Page>,
        situation: Situation,
        faults: &Faults,
        extra: Option<&Injection>,
    ) -> Self {
        let (address, top) = (situation.address, design.model.levels() as u8 - 1);
        let mut injected = Planes::zeros(design.model.bits(), design.cells());
        let mut forced = Vec::new();
        if page.layers.is_empty() {
            forced.extend(
                faults
                    .flipped(&design, address, situation.erases)
                    .into_iter()
                    .map(|cell| (cell, 1)),
            );
        }
        let injections = [
            Some((&page.injection, [0, situation.erases])),
            extra.map(|extra| (extra, [1, situation.read_number])),
        ];
        for (injection, [kind, count]) in injections.into_iter().flatten() {
            let (seed, count) = injection.seed.map_or((design.seed, count), |seed| (seed, 0));
            let stream = key(&[seed, Stream::Injection as u64, address.id(), kind, count]);
            forced.extend(injection.apply(stream, &mut injected).into_iter().map(|cell| {
                let level = page.layers.last().map_or(0, |layer| layer.levels.get(cell));
                let up = level == 0 || (level < top && key(&[address.id(), cell as u64]) & 1 == 1);
                (cell, if up { level + 1 } else { level - 1 })
            }));
        }
        forced.extend(faults.stuck(&design, address));
        let cells = Cells::new(&design, &page, &situation, &forced);
        let senses = Senses::default();
        Self {
            design,
            page,
            situation,
            cells,
            injected,
            senses,
            first: None,
            later: None,
            decoded: None,
            payload: None,
            given_up: false,
        }
    }

    pub fn design(&self) -> &Arc<Design> {
        &self.design
    }

    pub fn address(&self) -> Address {
        self.situation.address
    }

    /// What a controller's own bookkeeping says that the page has been through.
    pub fn condition(&self) -> Condition {
        self.situation.condition(self.page.layers.last())
    }

    /// The profile's levels for that condition.
    pub fn expected(&self) -> Levels {
        self.design.model.at(self.condition())
    }

    pub(crate) fn erases(&self) -> u64 {
        self.situation.erases
    }

    pub fn marker(&self) -> u8 {
        self.situation.marker
    }

    /// How many data bytes were programmed, if the page went through the encoder.
    pub fn length(&self) -> Option<u32> {
        self.page.length
    }

    pub fn remembered(&self) -> &[f32] {
        &self.situation.remembered
    }

    /// Leaves a note of offsets with the block, until it is erased.
    pub fn remember(&mut self, offsets: Vec<f32>) -> Result<()> {
        let settings = Settings { offsets, ..Settings::default() };
        settings.check(&self.design.model)?;
        self.situation.remembered = settings.offsets;
        Ok(())
    }

    pub fn senses(&self) -> u32 {
        self.senses.count
    }

    pub fn latency_us(&self) -> f64 {
        f64::from(self.senses.count) * self.design.model.profile.sense_us
    }

    /// Whether the page is blank, which costs one sense if it is.
    ///
    /// It is judged at the default first reference, so that no offset or erasure can make data pass
    /// for a blank.
    pub fn check_blank(&mut self) -> bool {
        let reference = Settings::default().voltage(&self.design.model, 1);
        let (mut count, allowed) = (0, (self.design.cells() / BLANK_TOLERANCE) as u32);
        let blank = self.cells.above(reference).iter().enumerate().all(|(group, word)| {
            count += (word & self.injected.live(group)).count_ones();
            count <= allowed
        });
        if blank {
            self.senses.above(&self.cells, reference);
        }
        blank
    }

    /// A raw sense: the cells whose voltage is above `voltage`.
    pub fn sense_at(&mut self, voltage: f32) -> Result<Planes> {
        ensure!(voltage.is_finite(), "voltage is {voltage}; it must be a finite number");
        let mut above = Planes::zeros(1, self.design.cells());
        above.words.copy_from_slice(self.senses.above(&self.cells, voltage));
        above.trim();
        Ok(above)
    }

    /// Searches every cell. Only voltages that this read has not yet applied cost time.
    pub fn sense(&mut self, settings: Settings) -> Result<&Sensed> {
        settings.check(&self.design.model)?;
        let sensed =
            search(&self.design.model, &self.cells, &mut self.senses, &settings, &self.injected);
        let slot = if self.first.is_none() { &mut self.first } else { &mut self.later };
        Ok(&slot.insert((settings, sensed)).1)
    }

    fn latest(&self) -> Result<&(Settings, Sensed)> {
        let latest = self.later.as_ref().or(self.first.as_ref());
        latest.ok_or_else(|| {
            crate::Error::Input("the page has not been sensed; call sense first".into())
        })
    }

    pub fn sensed(&self) -> Result<&Sensed> {
        Ok(&self.latest()?.1)
    }

    /// The data and spare bytes, once a decode has passed the checksum.
    pub fn payload(&self) -> Option<&[u8]> {
        self.payload.as_deref()
    }

    /// Makes the read count as failed even if no decode was tried.
    pub fn give_up(&mut self) {
        self.given_up = true;
    }

    /// Whether data was wanted and no decode succeeded.
    pub fn failed(&self) -> bool {
        (self.decoded.is_some() || self.given_up) && self.payload.is_none()
    }

    /// The best word so far: the latest decode's, or the latest search's.
    pub fn word(&self) -> Result<&Sensed> {
        self.decoded.as_ref().map_or_else(|| self.sensed(), |(_, word)| Ok(word))
    }

    /// The data and spare bytes that a word would carry, with no check at all.
    pub fn unchecked_payload(&self, word: &Planes) -> Vec<u8> {
        self.design.codec.extract(self.address(), word).0
    }

    /// The latest search as the bytes of a raw page, or as a mask of their unknown bits.
    pub fn raw_bytes(&self, unknown: bool) -> Result<Vec<u8>> {
        let sensed = self.sensed()?;
        let mut bytes = if unknown { sensed.hidden.to_bytes() } else { sensed.values.to_bytes() };
        bytes.iter_mut().filter(|_| !unknown).for_each(|byte| *byte = !*byte);
        bytes.insert(
            self.design.geometry.page_size as usize,
            if unknown { 0 } else { self.marker() },
        );
        Ok(bytes)
    }

    /// The share of the page's redundancy that its first search used up, if it has been decoded.
    ///
    /// An erased bit costs one bit, unless a skipped reference hid it. Wrong cells cost the entropy
    /// of their places and a bit each for the direction.
    pub fn load(&self) -> Option<f64> {
        let ((settings, first), (_, word)) =
            (self.first.as_ref()?, self.decoded.as_ref().filter(|_| !self.failed())?);
        let hidden = if settings.skipped == 0 { &first.hidden } else { &self.injected };
        let erased_bits: u32 = accelerated(
            #[inline(always)]
            || hidden.words.iter().map(|word| word.count_ones()).sum(),
        );
        let (cells, wrong) = (self.design.cells() as f64, f64::from(first.errors(&word.values).1));
        let surprise =
            |count: f64| if count > 0.0 { count * libm::log2(cells / count) } else { 0.0 };
        let bits = f64::from(erased_bits) + surprise(wrong) + surprise(cells - wrong) + wrong;
        Some(bits / self.design.parity_bits().max(1) as f64)
    }

    pub fn rewrite_advised(&self) -> bool {
        self.load().is_some_and(|load| load > REWRITE_LOAD)
    }

    /// What on-die ECC does: one search, the set decoder, and the soft one if that fails.
    /// Returns the data and spare bytes, and whether they are good.
    pub fn read_once(&mut self, settings: Settings) -> Result<(Vec<u8>, bool)> {
        let geometry = self.design.geometry;
        if self.check_blank() {
            return Ok((vec![0xFF; (geometry.page_size + geometry.spare_size) as usize], true));
        }
        self.sense(settings)?;
        if self.decode(Decoder::Set)?.status != Status::Ok {
            self.decode(Decoder::Soft)?;
        }
        match self.payload() {
            Some(payload) => Ok((payload.to_vec(), true)),
            None => Ok((self.unchecked_payload(&self.word()?.values), false)),
        }
    }

    /// The levels last programmed. This and what follows are for reports; no decoder sees them.
    pub fn stored(&self) -> Cow<'_, Planes> {
        let blank = || Cow::Owned(Planes::zeros(self.injected.s(), self.injected.len()));
        self.page.layers.last().map_or_else(blank, |layer| Cow::Borrowed(&layer.levels))
    }

    pub fn voltages(&self) -> Vec<f32> {
        self.cells.voltages(self.design.cells())
    }

    /// The type of each cell's injected erasure.
    pub fn injected(&self) -> Vec<u8> {
        self.injected.to_symbols().into_iter().map(|mask| mask.count_ones() as u8).collect()
    }

    /// The cells that were not read as exactly their stored level: at the first search, and at the end.
    pub fn symbol_errors(&self) -> (u32, u32) {
        let (stored, all) = (&*self.stored(), self.design.cells() as u32);
        let before = self.first.as_ref().map_or(all, |(_, sensed)| sensed.errors(stored).0);
        (before, self.word().map_or(all, |word| word.errors(stored).0))
    }
}
