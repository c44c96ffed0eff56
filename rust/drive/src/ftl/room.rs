//! How large a drive a chip can hold, and how many blocks it keeps free.

use super::header;
use super::record::{PREAMBLE_BYTES, varint_size};
use crate::Result;
use crate::nand::Shape;
use qmbc_coding::{counted, ensure};

/// Half of what a record's preamble leaves must hold the longest extent.
pub const LEAST_PAGE_SIZE: usize = 64;
const MOST_RESERVE: u64 = 8;

/// The ledger at its largest: each page an extent, half of each record given to the sweep, one
/// more record in the making, and two copies of all.
fn ledger_pages(shape: &Shape, pages: u64) -> u64 {
    let extent = 1 + varint_size(8 * shape.pages()) as u64;
    2 * ((pages * extent).div_ceil((shape.page_size - PREAMBLE_BYTES) as u64 / 2) + 1)
}

/// The good blocks beyond those that the drive cannot work without: the ones that hold its data
/// with a page to spare, an open one on each die, and a free one.
pub fn slack(shape: &Shape, good: u32, pages: u64) -> Option<u64> {
    let held = (pages + ledger_pages(shape, pages) + 1).div_ceil(shape.pages_per_block.into());
    u64::from(good).checked_sub(held + u64::from(shape.dies) + 1)
}

/// Free blocks stand in for those that fail, and each one raises the write amplification.
pub fn reserve(shape: &Shape, slack: u64, has_bad_blocks: bool) -> u32 {
    let wanted = (2 + slack / 64).min(MOST_RESERVE) + u64::from(has_bad_blocks);
    (wanted + u64::from(shape.dies) - 1).min(1 + slack.div_ceil(2)) as u32
}

/// `remedy` says how to get a chip with more room.
pub fn check(shape: &Shape, good: u32, pages: u64, remedy: Option<&str>) -> Result<u32> {
    let Shape { page_size, spare_size, pages_per_block, .. } = *shape;
    ensure!(
        page_size >= LEAST_PAGE_SIZE && spare_size >= header::SIZE,
        "a drive needs pages of at least {LEAST_PAGE_SIZE} bytes with {} protected spare bytes, \
         and this chip's have {page_size} with {spare_size}; make it with larger ones",
        header::SIZE
    );
    let Ok(count) = u32::try_from(pages) else {
        return Err(crate::Error::input(format!(
            "the drive would have {pages} pages, and the limit is {}; use larger pages",
            u32::MAX
        )));
    };
    if slack(shape, good, pages).is_some() {
        return Ok(count);
    }
    let (mut fits, mut fails) = (0, pages);
    while fails - fits > 1 {
        let middle = fits.midpoint(fails);
        *(if slack(shape, good, middle).is_some() { &mut fits } else { &mut fails }) = middle;
    }
    let chip = format!(
        "this chip, with {good} of {pages_per_block},",
        good = counted(good, "good block"),
        pages_per_block = counted(pages_per_block, "page")
    );
    let remedy = remedy.unwrap_or("give it more blocks");
    ensure!(fits > 0, "{chip} is too small for a drive; {remedy}");
    Err(crate::Error::input(format!(
        "{chip} leaves a drive of {pages} no room to collect garbage; overprovision by \
         {:.3} or more, or {remedy}",
        ((shape.pages() as f64 / fits as f64 - 1.0) * 1000.0).ceil() / 1000.0,
        pages = counted(pages, "page")
    )))
}
