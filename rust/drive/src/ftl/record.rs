//! One page of the ledger, as bytes. Every number in it is an LEB128 varint.

use std::ops::Range;

/// The most that the fields of a [`Preamble`] take.
pub const PREAMBLE_BYTES: usize = 32;

#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Preamble {
    /// The drive's size.
    pub pages: u32,
    /// How many records before this one a mount needs.
    pub earlier: u32,
    /// Its statements hold for the pages of lower sequence numbers.
    pub as_of: u64,
    /// Every change of a lower sequence number is in this record or in those before it.
    pub settled: u64,
    /// Where its share of the sweep over all pages ended, and how many pages that share has.
    pub cursor: u32,
    pub swept: u32,
}

/// Neighbouring logical pages that are empty, or were programmed one after the other.
#[derive(Clone, PartialEq, Debug)]
pub struct Extent {
    pub pages: Range<u32>,
    /// Of the first; `None` if they are empty.
    pub sequence: Option<u64>,
}

#[derive(Clone, PartialEq, Debug)]
pub struct Record {
    pub preamble: Preamble,
    pub extents: Vec<Extent>,
}

pub fn varint_size(value: u64) -> usize {
    (value | 1).ilog2() as usize / 7 + 1
}

fn put(bytes: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

fn take(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(8).position(|&byte| byte < 0x80)? + 1;
    Some(bytes.split_off(..length)?.iter().rfold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7F)))
}

fn take_u32(bytes: &mut &[u8]) -> Option<u32> {
    take(bytes)?.try_into().ok()
}

/// The extents of a record in the making.
pub struct Body {
    bytes: Vec<u8>,
    as_of: u64,
    end: u32,
}

impl Body {
    pub fn new(as_of: u64) -> Self {
        Self { bytes: Vec::new(), as_of, end: 0 }
    }

    /// Adds it, unless the body would then have more than `limit` bytes.
    pub fn add(&mut self, Extent { pages, sequence }: &Extent, limit: usize) -> bool {
        let (before, jumps) = (self.bytes.len(), pages.start != self.end);
        let flags = u64::from(jumps) << 1 | u64::from(sequence.is_some());
        put(&mut self.bytes, (pages.len() as u64) << 2 | flags);
        let start = jumps.then_some(pages.start.into());
        let age = sequence.map(|sequence| self.as_of - sequence);
        start.into_iter().chain(age).for_each(|value| put(&mut self.bytes, value));
        let fits = self.bytes.len() <= limit;
        if fits {
            self.end = pages.end;
        } else {
            self.bytes.truncate(before);
        }
        fits
    }

    pub fn into_page(self, preamble: &Preamble, page_size: usize) -> Vec<u8> {
        let Preamble { pages, earlier, as_of, settled, cursor, swept } = *preamble;
        let mut bytes = Vec::with_capacity(page_size);
        for value in
            [pages.into(), earlier.into(), as_of, as_of - settled, cursor.into(), swept.into()]
        {
            put(&mut bytes, value);
        }
        bytes.extend(self.bytes);
        bytes.resize(page_size, 0);
        bytes
    }
}

impl Record {
    /// `None` unless it is well formed.
    pub fn parse(mut bytes: &[u8]) -> Option<Self> {
        let bytes = &mut bytes;
        let (pages, earlier, as_of) = (take_u32(bytes)?, take_u32(bytes)?, take(bytes)?);
        let settled = as_of.checked_sub(take(bytes)?)?;
        let cursor = take_u32(bytes).filter(|&cursor| cursor < pages)?;
        let swept = take_u32(bytes).filter(|&swept| swept <= pages)?;
        let (mut extents, mut end) = (Vec::new(), 0);
        while bytes.first().is_some_and(|&byte| byte != 0) {
            let tag = take(bytes)?;
            let start = if tag & 2 == 0 { end } else { take_u32(bytes)? };
            end = (u64::from(start) + (tag >> 2)).try_into().ok().filter(|&end| end <= pages)?;
            let sequence = match tag & 1 {
                0 => None,
                _ => Some(as_of.checked_sub(take(bytes).filter(|&age| age >= tag >> 2)?)?),
            };
            extents.push(Extent { pages: start..end, sequence });
        }
        Some(Self { preamble: Preamble { pages, earlier, as_of, settled, cursor, swept }, extents })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_values_fit_the_smallest_page_and_come_back() {
        let (most, as_of) = (u32::MAX, (1 << 40) - 1);
        let preamble = Preamble {
            pages: most,
            earlier: most,
            as_of,
            settled: 0,
            cursor: most - 1,
            swept: most,
        };
        let extents = vec![
            Extent { pages: 1 << 31..most, sequence: Some(0) },
            Extent { pages: 1 << 28..1 << 31, sequence: Some(5) },
        ];
        let mut body = Body::new(as_of);
        assert!(body.add(&extents[0], 16) && !body.add(&extents[1], 16));
        assert!(body.add(&extents[1], 64 - PREAMBLE_BYTES));
        assert_eq!(
            Record::parse(&body.into_page(&preamble, 64)),
            Some(Record { preamble, extents })
        );
    }
}
