//! Sectors that are each a BCH codeword, with bytes in the cells as given: the ECC of an SLC part.
//!
//! It works on levels, where an erased cell is a zero. So an erased sector is a codeword, and a
//! program leaves alone the sectors for which it has only 0xFF.

use super::{Decoded, Observed, Scheme, Status};
use crate::Result;
use crate::array::Address;
use crate::cells::Sensed;
use qmbc_coding::bch::Bch;
use qmbc_coding::lanes::Planes;
use qmbc_coding::{counted, ensure};
use std::ops::Range;

/// Bytes of the cells. Every sector has as many of each kind.
pub struct Sector {
    pub data: Range<usize>,
    pub spare: Range<usize>,
    pub parity: Range<usize>,
}

impl Sector {
    /// Its message and then its parity.
    fn gather(&self, bytes: &[u8], word: &mut Vec<u8>) {
        word.clear();
        self.ranges().for_each(|range| word.extend_from_slice(&bytes[range]));
    }

    fn scatter(&self, mut word: &[u8], bytes: &mut [u8]) {
        for range in self.ranges() {
            bytes[range.clone()].copy_from_slice(word.split_off(..range.len()).unwrap_or_default());
        }
    }

    fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        [&self.data, &self.spare, &self.parity].into_iter().cloned()
    }
}

pub struct Sectors {
    code: Bch,
    sectors: Vec<Sector>,
    /// Of a sector's data and spare.
    message_size: usize,
    /// Of the page's cells.
    size: usize,
}

impl Sectors {
    /// There is at least one sector, and all lie apart within `size` bytes.
    pub fn new(sectors: Vec<Sector>, strength: usize, size: usize) -> Result<Self> {
        let Sector { data, spare, parity } = &sectors[0];
        let message_size = data.len() + spare.len();
        let code = Bch::for_length(message_size, strength)?;
        ensure!(
            parity.len() > code.parity_bytes(),
            "ecc.parity has {} a sector, and correcting {strength} takes {}",
            counted(parity.len(), "byte"),
            code.parity_bytes() + 1,
            strength = counted(strength, "bit")
        );
        Ok(Self { code, sectors, message_size, size })
    }

    /// `count` messages of `message_size` bytes, and then their parities.
    pub fn packed(count: usize, message_size: usize, strength: usize) -> Result<Self> {
        let code = Bch::for_length(message_size, strength)?;
        let (end, parity) = (count * message_size, code.parity_bytes() + 1);
        let sector = |index: usize| Sector {
            data: index * message_size..(index + 1) * message_size,
            spare: 0..0,
            parity: end + index * parity..end + (index + 1) * parity,
        };
        let sectors = (0..count).map(sector).collect();
        Ok(Self { code, sectors, message_size, size: end + count * parity })
    }

    /// Decodes a new read, keeping the sectors of `word` that have `flips`, since an earlier one
    /// mended them.
    pub fn resume(&self, sensed: &Sensed, word: &Planes, flips: &[Option<u32>]) -> Decoded {
        let (mut bytes, mended) = (sensed.values.to_bytes(), word.to_bytes());
        let kept = self.sectors.iter().zip(flips).filter(|(_, flips)| flips.is_some());
        for range in kept.flat_map(|(sector, _)| sector.ranges()) {
            bytes[range.clone()].copy_from_slice(&mended[range]);
        }
        let merged = Sensed::exactly(Planes::from_bytes(1, self.cells(), &bytes));
        let mut decoded = self.decode_sets(&merged, false);
        decoded.sectors.iter_mut().zip(flips).for_each(|(now, before)| *now = before.or(*now));
        decoded
    }

    pub fn count(&self) -> usize {
        self.sectors.len()
    }

    pub fn strength(&self) -> usize {
        self.code.strength()
    }

    /// Fills a sector's parity bytes, which start with the BCH parity of `message`.
    ///
    /// One more bit makes the codeword's weight even, so that one flip past the strength is always
    /// noticed. The rest repeat the parity inverted: a second program only adds charge, and so
    /// cannot turn one such field into another.
    fn extend(&self, message: &[u8], field: &mut [u8]) {
        let (parity, rest) = field.split_at_mut(self.code.parity_bytes());
        let (any, sum) = message.iter().fold((0, 0), |(any, sum), byte| (any | byte, sum ^ byte));
        if any == 0 {
            return rest.fill(0);
        }
        rest.iter_mut().zip(parity.iter().cycle()).for_each(|(byte, own)| *byte = !own);
        let weight = parity.iter().fold(sum, |sum, byte| sum ^ byte).count_ones();
        rest[0] = rest[0] & !1 | weight as u8 & 1;
    }

    /// Makes `word` a codeword, and says how many bits that changed; or leaves it in any state.
    fn correct(&self, word: &mut [u8], scratch: &mut Vec<u8>) -> Option<u32> {
        let (message, field) = word.split_at_mut(self.message_size);
        let wrong = self.code.locate(message, &field[..self.code.parity_bytes()])?;
        scratch.clear();
        scratch.extend_from_slice(field);
        let mut count = 0;
        for (byte, mask) in wrong.into_iter().map(|bit| (bit as usize / 8, 1 << (bit % 8))) {
            count += u32::from(byte < message.len());
            *message.get_mut(byte).unwrap_or_else(|| &mut field[byte - self.message_size]) ^= mask;
        }
        let bits = self.code.parity_bits();
        field[bits / 8] &= !(0xFF >> (bits % 8));
        field[bits / 8 + 1..].fill(0);
        self.extend(message, field);
        count += field.iter().zip(&*scratch).map(|(a, b)| (a ^ b).count_ones()).sum::<u32>();
        (count as usize <= self.strength()).then_some(count)
    }

    /// Corrects each sector that can be, and gives its count of flips.
    fn correct_all(&self, bytes: &mut [u8]) -> Vec<Option<u32>> {
        let (mut word, mut scratch) = (Vec::with_capacity(2 * self.message_size), Vec::new());
        let correct = |sector: &Sector| {
            sector.gather(bytes, &mut word);
            let count = self.correct(&mut word, &mut scratch)?;
            if count > 0 {
                sector.scatter(&word, bytes);
            }
            Some(count)
        };
        self.sectors.iter().map(correct).collect()
    }

    /// Whether `word` has a sector erased in which `given` has more than a few flips.
    pub fn lacks(&self, word: &Planes, given: &Planes) -> bool {
        let (word, given) = (word.to_bytes(), given.to_bytes());
        let charged = |sector: &Sector| -> u32 {
            sector.ranges().flat_map(|range| &given[range]).map(|byte| byte.count_ones()).sum()
        };
        self.sectors.iter().any(|x| is_zero(x, &word) && charged(x) as usize > self.strength())
    }

    /// Whether no sector has a charged cell.
    pub fn is_erased(&self, levels: &Planes) -> bool {
        let bytes = levels.to_bytes();
        self.sectors.iter().all(|sector| is_zero(sector, &bytes))
    }

    /// The first sector in which two programs both write, and not the same.
    pub fn clash(&self, first: &Planes, second: &Planes) -> Option<usize> {
        let (a, b) = (first.to_bytes(), second.to_bytes());
        let clashes = |x: &Sector| !is_zero(x, &a) && !is_zero(x, &b) && !agree(x, &a, &b);
        self.sectors.iter().position(clashes)
    }

    /// Whether each sector of `word` is what one of `truths` decodes to: if `exactly`, with no flips.
    pub fn is_among(&self, word: &Planes, truths: &[&Planes], exactly: bool) -> bool {
        let decode = |truth: &&Planes| {
            let mut bytes = truth.to_bytes();
            (self.correct_all(&mut bytes), bytes)
        };
        let (word, truths) = (word.to_bytes(), truths.iter().map(decode).collect::<Vec<_>>());
        self.sectors.iter().enumerate().all(|(index, sector)| {
            truths.iter().any(|(flips, bytes)| {
                flips[index].is_some_and(|count| count == 0 || !exactly)
                    && agree(sector, &word, bytes)
            })
        })
    }

    fn payload_ranges(&self) -> impl Iterator<Item = Range<usize>> {
        let data = self.sectors.iter().map(|sector| sector.data.clone());
        data.chain(self.sectors.iter().map(|sector| sector.spare.clone()))
    }
}

fn is_zero(sector: &Sector, bytes: &[u8]) -> bool {
    sector.ranges().all(|range| bytes[range].iter().fold(0, |any, byte| any | byte) == 0)
}

fn agree(sector: &Sector, a: &[u8], b: &[u8]) -> bool {
    sector.ranges().all(|range| a[range.clone()] == b[range])
}

impl Scheme for Sectors {
    fn cells(&self) -> usize {
        8 * self.size
    }

    fn parity_bits(&self) -> usize {
        self.sectors.iter().map(|sector| 8 * sector.parity.len()).sum()
    }

    fn encode(&self, _: Address, mut payload: Vec<u8>) -> Planes {
        payload.iter_mut().for_each(|byte| *byte = !*byte);
        let (mut bytes, mut rest, mut word) = (vec![0; self.size], &payload[..], Vec::new());
        for range in self.payload_ranges() {
            bytes[range.clone()].copy_from_slice(rest.split_off(..range.len()).unwrap_or_default());
        }
        for sector in &self.sectors {
            sector.gather(&bytes, &mut word);
            let (message, field) = word.split_at_mut(self.message_size);
            self.code.encode(message, &mut field[..self.code.parity_bytes()]);
            self.extend(message, field);
            bytes[sector.parity.clone()].copy_from_slice(field);
        }
        Planes::from_bytes(1, self.cells(), &bytes)
    }

    /// An unknown bit is taken as erased, and is one more flip if it was not.
    fn decode_sets(&self, sensed: &Sensed, _: bool) -> Decoded {
        let mut bytes = sensed.values.to_bytes();
        let sectors = self.correct_all(&mut bytes);
        let status = if sectors.contains(&None) { Status::Uncorrectable } else { Status::Ok };
        let word = Sensed::exactly(Planes::from_bytes(1, self.cells(), &bytes));
        Decoded { status, word, iterations: 0, sectors }
    }

    fn decode_soft(&self, _: &Observed) -> Decoded {
        unreachable!("a scheme of sectors is only given sets")
    }

    /// There is no checksum to fail.
    fn extract(&self, _: Address, word: &Planes) -> (Vec<u8>, bool) {
        let (bytes, mut payload) = (word.to_bytes(), Vec::with_capacity(self.size));
        self.payload_ranges().for_each(|range| payload.extend(bytes[range].iter().map(|x| !x)));
        (payload, true)
    }

    fn sectors(&self) -> Option<&Sectors> {
        Some(self)
    }
}
