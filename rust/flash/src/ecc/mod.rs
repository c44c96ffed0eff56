//! Bytes to levels and back.

mod binary;
mod built;
mod choice;
mod framing;
mod gray_bch;
mod qary;
mod sectors;
mod word_line;

pub use built::Built;
pub use choice::{Choice, Kind, SCHEMES};
pub use framing::CHECKSUM_BYTES;
pub use qary::Qary;
pub use sectors::{Sector, Sectors};

use crate::array::Address;
use crate::cells::Sensed;
use binary::Binary;
use gray_bch::GrayBch;
use qmbc_coding::lanes::Planes;
use qmbc_coding::soft::{Costs, SoftDecoded};
use serde::{Deserialize, Serialize};
use word_line::WholeLine;

/// A way to protect a page. The *payload* is its data and spare bytes.
///
/// To the scheme of a Gray page, a cell has two levels: the page's bit.
pub trait Scheme: Send + Sync {
    /// In a page.
    fn cells(&self) -> usize;
    /// The redundancy of a page.
    fn parity_bits(&self) -> usize;
    /// A level for each cell.
    fn encode(&self, address: Address, payload: Vec<u8>) -> Planes;
    /// Fills in what a search left unknown, taking all that it did call as right. With `exhaustive`
    /// it stalls only if several codewords fit.
    fn decode_sets(&self, sensed: &Sensed, exhaustive: bool) -> Decoded;
    /// Looks for the likeliest codeword, whichever cells that makes wrong.
    fn decode_soft(&self, observed: &Observed) -> Decoded;
    /// What [`Scheme::decode_soft`] would find in a page with few wrong cells, at far less cost, or
    /// nothing. `costs` has those of each level that can be read.
    fn mend(&self, _levels: &Planes, _costs: &[Costs]) -> Option<Planes> {
        None
    }
    /// The payload that `word` carries, and whether its checksum holds.
    fn extract(&self, address: Address, word: &Planes) -> (Vec<u8>, bool);
    /// How many parity checks a page has; nothing for an algebraic code.
    fn check_count(&self) -> Option<usize> {
        None
    }
    /// How many of them `word` is sure to fail.
    fn failed_checks(&self, _word: &Sensed) -> Option<usize> {
        None
    }
    /// Its sectors, if they are BCH codewords. It is then given nothing but sets.
    fn bch(&self) -> Option<&Sectors> {
        self.sectors()
    }
    /// The same, if they are a part's own: they hold bytes as given, with no checksum or scrambler.
    fn sectors(&self) -> Option<&Sectors> {
        None
    }
}

/// What a soft decoder is told: cell i has the costs `costs[kinds[i]]`.
pub struct Observed {
    pub kinds: Vec<u8>,
    pub costs: Box<[Costs; 256]>,
}

impl Observed {
    /// The kinds beyond `costs` are free.
    pub fn new(kinds: &Planes, costs: &[Costs]) -> Self {
        let mut table = Box::new([Costs::default(); 256]);
        table[..costs.len()].copy_from_slice(costs);
        Self { kinds: kinds.to_symbols(), costs: table }
    }
}

pub struct Decoded {
    pub status: Status,
    /// The best word; an unresolved cell hides as many bits as it lacks.
    pub word: Sensed,
    pub iterations: u32,
    /// The flips in each sector, where they could be mended; empty if the scheme has no sectors.
    pub sectors: Vec<Option<u32>>,
}

impl Decoded {
    /// Of a page that is one codeword.
    fn whole(status: Status, word: Sensed, iterations: u32) -> Self {
        Self { status, word, iterations, sectors: Vec::new() }
    }
}

impl From<SoftDecoded> for Decoded {
    fn from(found: SoftDecoded) -> Self {
        let status = if found.failing_checks == 0 { Status::Ok } else { Status::Stalled };
        Self::whole(status, Sensed::exactly(found.word), found.iterations)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Ok,
    /// Some symbols stayed unresolved, or the soft decoder did not converge.
    Stalled,
    /// Some cell was read wrong, which only the soft decoder can mend.
    Contradiction,
    /// The decoder found a codeword, but not this page's.
    Checksum,
    /// Some sector has more flips than its code mends.
    Uncorrectable,
}
