//! Reading every page that a drive may have programmed.

use super::header::{Header, Kind, VERSION};
use crate::nand::{Found, Nand};
use crate::{Error, Result};
use qmbc_flash::array::Address;
use std::sync::Arc;

/// Blocks are begun in order, and erased only just before use. A cut or a mount leaves a few blank
/// among them, which are the first to be used again. So this many in a row end the scan.
pub const BLANK_BLOCKS: u32 = 16;
/// The pages of another layer may look like anything, and the chip does not say whose they are.
pub const OWN_LAYER: &str =
    "if a layer of your own formatted it, name that with --layer, or layer=";

pub struct Page {
    pub place: Address,
    pub header: Header,
    pub fading: bool,
    /// Of a record.
    pub payload: Option<Arc<Vec<u8>>>,
}

#[derive(Default)]
pub struct Scanned {
    /// The drive's pages that could be read.
    pub pages: Vec<Page>,
    /// How many word lines have an unreadable page after the last of those.
    pub torn_tail: u32,
    /// How many pages cannot be read, wherever they are.
    pub unreadable: u32,
    pub is_used: bool,
    /// Whether it ends in blank pages.
    pub has_room: bool,
}

/// Each block up to the last that is used. One that is marked bad may not have been emptied yet.
pub fn scan(nand: &mut dyn Nand, bad: &[u32]) -> Result<Vec<Scanned>> {
    let (shape, mut blocks, mut blanks) = (nand.shape(), Vec::new(), 0);
    for index in 0..shape.blocks {
        let is_bad = bad.binary_search(&index).is_ok();
        let mut block = scan_block(nand, index)?;
        if is_bad {
            (block.torn_tail, block.has_room) = (0, false);
        }
        blanks = if block.is_used { 0 } else { blanks + u32::from(!is_bad) };
        blocks.push(block);
        if blanks == BLANK_BLOCKS {
            break;
        }
    }
    blocks.truncate(blocks.iter().rposition(|block| block.is_used).map_or(0, |last| last + 1));
    Ok(blocks)
}

fn scan_block(nand: &mut dyn Nand, block: u32) -> Result<Scanned> {
    let (shape, mut scanned) = (nand.shape(), Scanned::default());
    let (width, mut blanks, mut torn_line) = (shape.pages_per_word_line, 0, None);
    for page in 0..shape.pages_per_block {
        let place = Address { block, page };
        let found = nand.read(place)?;
        blanks = if matches!(found, Found::Blank) { blanks + 1 } else { 0 };
        (scanned.is_used, scanned.has_room) = (scanned.is_used || blanks == 0, blanks > 0);
        match found {
            // A program that failed without saying so may look blank, with pages after it.
            Found::Blank if blanks > 2 * width => break,
            Found::Blank => {}
            Found::Unreadable => {
                scanned.unreadable += 1;
                scanned.torn_tail +=
                    u32::from(torn_line.replace(page / width) != Some(page / width));
            }
            Found::Page { payload, fading } => {
                if let Some(header) = header_of(&payload[shape.page_size..])? {
                    let payload = (header.kind == Kind::Record).then_some(payload);
                    scanned.pages.push(Page { place, header, fading, payload });
                    // What a tear spares of its word line does not show that nothing was torn.
                    scanned.torn_tail = u32::from(torn_line == Some(page / width));
                }
            }
        }
    }
    Ok(scanned)
}

fn header_of(spare: &[u8]) -> Result<Option<Header>> {
    match Header::version(spare) {
        Some(version) if version > VERSION => Err(Error::input(format!(
            "the chip holds a drive of format version {version}, and this release reads up to \
             {VERSION}; upgrade qmbc-emu, or {OWN_LAYER}"
        ))),
        _ => Ok(Header::parse(spare)),
    }
}
