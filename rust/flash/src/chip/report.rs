//! A finished read, set beside the truth. Nothing here feeds back into a read.

use super::verdict::Verdict;
use crate::array::{Address, Die, Truth, UNMARKED, lay_over};
use crate::cells::{PageType, Sensed, erased_bits};
use crate::controller::{Attempt, Decoder, Read};
use crate::ecc::Status;
use std::sync::Arc;

pub struct Report {
    pub summary: Summary,
    /// Whether the page looks blank, or has been decoded to what it was given.
    pub ok: bool,
    /// The data and spare bytes. Unless `ok` they are a best guess, or empty.
    pub payload: Arc<Vec<u8>>,
    /// How many data bytes a decoded page was given.
    pub length: u32,
    /// The whole spare area, as the pins give it with ECC on.
    pub oob: Vec<u8>,
    /// The flips in each sector, where they could be mended; empty if the ECC has no sectors.
    pub sectors: Vec<Option<u32>>,
    /// See [`Read::strain`].
    pub strain: f64,
    pub attempts: Vec<Attempt>,
}

/// What [`super::Totals`] adds up.
pub struct Summary {
    pub address: Address,
    /// Of a Gray page.
    pub page_type: Option<PageType>,
    /// Whether the page looks blank.
    pub blank: bool,
    /// Whether its data is gone: it failed to decode, or it looks blank and was given data, as a
    /// torn page or a raw one with few bits set may.
    pub lost: bool,
    /// Whether it is lost, and the ECC takes it for good.
    pub miscorrected: bool,
    /// How many bytes the page stands for in a file.
    pub size: u32,
    /// The share of cells not read as exactly their level: by the first search, and in the end.
    pub ser_before: f64,
    pub ser_after: f64,
    /// The share of raw bits that the first search left unknown or wrong.
    pub rber: f64,
    /// The read-retry mode at which it was decoded, if the offsets were those of one.
    pub retry_mode: Option<u8>,
    /// Of the first attempt; empty if there was none.
    pub erasures: Vec<u32>,
    pub corrections: u32,
    /// Attempts after the first that sensed the page again.
    pub retries: u32,
    pub senses: u32,
    pub latency_us: f64,
    pub rewrite_advised: bool,
    /// Whether a failed read left out the soft decoder where that stood a chance.
    pub needs_soft: bool,
}

impl Report {
    pub fn new(read: &Read, truth: &Truth) -> Self {
        let (controller, books, attempts) = (read.controller(), read.books(), read.attempts());
        let Verdict { stored, right, blank, ok, miscorrected, lost } = Verdict::of(read, truth);
        // Of cells, and of bits.
        let rates = |sets: Option<&Sensed>| match sets {
            _ if read.is_blank() => (0.0, 0.0),
            Some(sets) => {
                let (errors, cells) = (sets.errors(&stored), stored.len() as f64);
                (
                    f64::from(errors.inexact) / cells,
                    f64::from(errors.bits) / (cells * stored.s() as f64),
                )
            }
            None => (1.0, 1.0),
        };
        let (ser_before, rber) = rates(read.first_search().map(|search| &search.sensed));
        let won = attempts.last().filter(|last| ok && last.settings.guard == 0.0);
        let payload: Arc<Vec<u8>> = match (read.payload(), read.word()) {
            _ if read.is_blank() => vec![0xFF; controller.geometry.payload_size()].into(),
            (Some(payload), _) => payload.clone(),
            (None, Some(word)) => controller.scheme.extract(books.address, &word.values).0.into(),
            (None, None) => Arc::default(),
        };
        let length = truth.page.length.filter(|&length| length > 0 || !blank);
        let size = length.unwrap_or(controller.geometry.page_size);
        // An inspection searches a page even if it is blank, which a read does not.
        let (senses, latency_us) = match read.is_blank() {
            true => (1, controller.times.sense_us),
            false => (read.senses(), read.latency_us()),
        };
        let strain = read.strain().unwrap_or(0.0);
        let summary = Summary {
            address: books.address,
            page_type: read.gray().map(|page| page.kind),
            blank,
            lost,
            miscorrected,
            size,
            ser_before,
            ser_after: if right { 0.0 } else { rates(read.word()).0 },
            rber,
            retry_mode: won.and_then(|last| {
                controller.belief.retry_mode(&last.settings.offsets, |r| read.applies(r))
            }),
            erasures: attempts.first().map_or(Vec::new(), |first| first.erasures.clone()),
            corrections: attempts.last().map_or(0, |last| last.corrections),
            retries: attempts.iter().skip(1).filter(|attempt| attempt.senses > 0).count() as u32,
            senses,
            latency_us,
            rewrite_advised: ok && Read::advises_rewrite(strain),
            needs_soft: !ok && needs_soft(read, truth),
        };
        Self {
            summary,
            ok,
            oob: spare_area(&truth.die, read, &payload),
            payload,
            length: if blank { 0 } else { size },
            sectors: read.sectors(),
            strain,
            attempts: attempts.to_vec(),
        }
    }

    /// What an ECC that mends `strength` bits in a sector would say of this read: the flips in its
    /// worst sector, or `None` for too many. A controller's code gives the same share of its reach.
    pub fn worst_sector(&self, strength: u32) -> Option<u32> {
        if self.sectors.is_empty() || self.summary.page_type.is_some() {
            return self
                .ok
                .then(|| ((self.strain * f64::from(strength)).ceil() as u32).min(strength));
        }
        self.sectors.iter().try_fold(0, |worst, flips| Some(worst.max((*flips)?)))
    }
}

fn spare_area(die: &Die, read: &Read, payload: &[u8]) -> Vec<u8> {
    let (layout, mut oob) = (&die.spare, vec![UNMARKED; die.spare.size]);
    let spare = payload.iter().skip(die.geometry.page_size as usize);
    layout.protected.iter().zip(spare).for_each(|(&offset, &byte)| oob[offset] = byte);
    if let Some(word) = read.word().filter(|_| layout.in_sectors) {
        for &offset in layout.plain.iter().chain(&layout.parity) {
            let index = die.byte_of_cells(offset);
            oob[offset] = !(word.values.words[index / 8] >> (8 * (index % 8))) as u8;
        }
    }
    lay_over(&mut oob, &read.books().apart);
    oob
}

fn needs_soft(read: &Read, truth: &Truth) -> bool {
    let tried = read.attempts().iter().any(|attempt| attempt.decoder.is_soft());
    let last = read.attempts().last().filter(|last| !tried && last.decoder != Decoder::Bch);
    let Some(last) = last else { return false };
    let noise_free = truth.die.model.expected(read.books().condition).sigma == [0.0; 16];
    let overloaded = erased_bits(&last.erasures) > read.controller().scheme.parity_bits();
    if (last.outcome == Status::Stalled && noise_free) || (overloaded && last.settings.guard == 0.0)
    {
        return false;
    }
    if overloaded || truth.torn {
        // A wide guard band or a torn page may or may not leave enough; only a trial tells.
        let trial = read.clone().attempt(Decoder::SoftCombined).map(|attempt| attempt.outcome);
        return trial == Ok(Status::Ok);
    }
    truth.page.length.is_some()
}
