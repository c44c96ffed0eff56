//! The spare area: what each of its bytes is for, and where a block's bad-block mark goes.

use super::{Address, Die, Geometry, UNMARKED};
use std::collections::BTreeMap;

/// Spare bytes that are not 0xFF, by offset.
pub type Overlay = BTreeMap<usize, u8>;
/// Spare bytes 0 and 1.
pub type Mark = [u8; 2];

/// Offsets count from the first byte after the data. Each list ascends.
pub struct Spare {
    /// Whether the chip was given as a datasheet gives one: as a part, or by its whole spare area.
    pub as_datasheet: bool,
    /// The bytes that follow the data when ECC is on.
    pub size: usize,
    /// Under the ECC, in the order of the payload.
    pub protected: Vec<usize>,
    /// Kept apart from the cells, where noise and the scrambler spare them. Byte 0 always is.
    pub apart: Vec<usize>,
    /// In cells of their own, with no ECC.
    pub plain: Vec<usize>,
    /// Where a part keeps its parity, as far as that is within `size`.
    pub parity: Vec<usize>,
    /// How many bytes make a mark.
    pub mark_bytes: usize,
    /// The pages in which those bytes mark the block, whatever else is programmed with them.
    pub mark_pages: Vec<u32>,
    pub programs_per_page: u32,
    /// Whether sectors have a codeword each. If not, only one of the programs may reach the cells.
    pub in_sectors: bool,
}

impl Spare {
    /// The marker, then protected bytes.
    pub fn simple(geometry: &Geometry, as_datasheet: bool) -> Self {
        let size = geometry.spare_size as usize + 1;
        Self {
            as_datasheet,
            size,
            protected: (1..size).collect(),
            apart: vec![0],
            plain: Vec::new(),
            parity: Vec::new(),
            mark_bytes: 1,
            mark_pages: vec![0],
            programs_per_page: 1,
            in_sectors: false,
        }
    }

    /// What a spare area has for the bytes that are kept apart.
    pub fn apart_of(&self, oob: &[u8]) -> Overlay {
        let given = self.apart.iter().filter_map(|&offset| Some((offset, *oob.get(offset)?)));
        given.filter(|&(_, byte)| byte != UNMARKED).collect()
    }

    /// The mark that a program of `apart` in this page makes, if it makes one.
    pub(super) fn mark_in(&self, page: u32, apart: &Overlay) -> Option<Mark> {
        let mark = mark_of(apart);
        (self.mark_pages.contains(&page) && !is_blank(&mark[..self.mark_bytes])).then_some(mark)
    }
}

impl Geometry {
    /// Makers mark a block's first, second or last page.
    pub fn may_hold_mark(&self, page: u32) -> bool {
        page < 2 || page == self.pages_per_block - 1
    }
}

impl Die {
    /// The mark in a program that writes nothing else, as drivers do to retire a block.
    pub(crate) fn marking(&self, address: Address, data: &[u8], oob: &[u8]) -> Option<Mark> {
        let (width, placed) = match self.spare.as_datasheet {
            true => (2, self.geometry.may_hold_mark(address.page)),
            false => (1, address.page == 0),
        };
        let (first, rest) = oob.split_at(width.min(oob.len()));
        let mark = [0, 1].map(|offset| first.get(offset).copied().unwrap_or(UNMARKED));
        (placed && !is_blank(&mark[..self.spare.mark_bytes]) && is_blank(rest) && is_blank(data))
            .then_some(mark)
    }
}

pub(super) fn mark_of(overlay: &Overlay) -> Mark {
    [0, 1].map(|offset| overlay.get(&offset).copied().unwrap_or(UNMARKED))
}

pub fn is_blank(bytes: &[u8]) -> bool {
    bytes.chunks(64).all(|chunk| chunk.iter().fold(UNMARKED, |all, byte| all & byte) == UNMARKED)
}

/// Clears in `oob` the bits that `overlay` has clear.
pub fn lay_over(oob: &mut [u8], overlay: &Overlay) {
    overlay.range(..oob.len()).for_each(|(&offset, byte)| oob[offset] &= byte);
}

/// The same, for a byte of an overlay.
pub(super) fn clear_bits(overlay: &mut Overlay, offset: usize, byte: u8) {
    if byte != UNMARKED {
        *overlay.entry(offset).or_insert(UNMARKED) &= byte;
    }
}
