//! What a chip tells about itself. Each of these becomes a dict.

use pyo3::prelude::*;
use qmbc_flash::Result;
use qmbc_flash::array::{self, Address, Array, Die, Meta, UNMARKED, lay_over};
use qmbc_flash::chip::Design;
use serde::Serialize;

#[derive(IntoPyObject)]
pub struct Sizes {
    blocks: u32,
    pages_per_block: u32,
    page_size: u32,
    spare_size: u32,
    oob_size: usize,
    as_datasheet: bool,
    /// Offsets in the spare area.
    parity_bytes: Vec<usize>,
    mark_bytes: usize,
    mark_pages: Vec<u32>,
    raw_page_size: usize,
    raw_bits: usize,
    cells_per_page: usize,
    parity_bits: usize,
    seed: u64,
    ecc: String,
    /// Whether that is a part's own BCH.
    on_die: bool,
    /// How many there are, and the bits that BCH corrects in each.
    sectors: Option<(usize, usize)>,
    gray_map: Option<Vec<String>>,
    /// How many bits of each cell are a page's.
    page_bits: usize,
}

#[derive(IntoPyObject)]
pub struct WordLine {
    start: u32,
    stop: u32,
    page_type: Option<&'static str>,
}

impl WordLine {
    pub fn of(die: &Die, page: u32) -> Self {
        let (pages, page_type) = (die.sharing(page), die.page_type(page).map(|kind| kind.name()));
        Self { start: pages.start, stop: pages.end, page_type }
    }
}

impl Sizes {
    pub fn of(Design { die, controller, ecc, gray, .. }: &Design) -> Self {
        let array::Geometry { blocks, pages_per_block, page_size, spare_size } = die.geometry;
        Self {
            blocks,
            pages_per_block,
            page_size,
            spare_size,
            oob_size: die.spare.size,
            as_datasheet: die.spare.as_datasheet,
            parity_bytes: die.spare.parity.clone(),
            mark_bytes: die.spare.mark_bytes,
            mark_pages: die.spare.mark_pages.clone(),
            raw_page_size: die.raw_size(),
            raw_bits: die.raw_bits(),
            cells_per_page: die.cells,
            parity_bits: controller.scheme.parity_bits(),
            seed: die.seed,
            ecc: ecc.to_string(),
            on_die: die.spare.in_sectors,
            sectors: controller.scheme.bch().map(|bch| (bch.count(), bch.strength())),
            gray_map: gray.map(|gray| gray.words()),
            page_bits: die.page_bits(),
        }
    }
}

#[derive(Serialize)]
pub struct Status {
    strict: bool,
    days: f64,
    counters: array::Counters,
    powered: bool,
    cut_armed: bool,
    /// Programs and erases begun, and cuts, whether or not they have been undone.
    operations_supplied: u64,
    cuts_supplied: u64,
    lacks_log: bool,
    writable: bool,
}

impl Status {
    pub fn of(array: &Array) -> Self {
        let Meta { lenient, clock_days, counters, cut, .. } = array.state().meta;
        Self {
            strict: !lenient,
            days: clock_days,
            counters,
            powered: array.is_powered(),
            cut_armed: cut.is_some(),
            operations_supplied: array.supply().operations,
            cuts_supplied: array.supply().cuts,
            writable: array.check_writable().is_ok(),
            lacks_log: array.lacks_log(),
        }
    }
}

#[derive(IntoPyObject)]
pub struct Block {
    pe_cycles: u64,
    reads: u64,
    bad: bool,
    next_page: u32,
}

impl Block {
    pub fn of(array: &Array, block: u32) -> Self {
        Self {
            pe_cycles: array.pe_cycles(block),
            reads: array.reads(block),
            bad: array.is_marked(block),
            next_page: array.block(block).next_page,
        }
    }
}

/// Neighbouring pages that are alike, and not plain blanks.
#[derive(IntoPyObject)]
pub struct Run {
    start: u32,
    stop: u32,
    programmed: bool,
    torn: bool,
    injected: bool,
}

impl Run {
    pub fn all_of(array: &Array, block: u32) -> Vec<Self> {
        let runs = array.block(block).pages.runs().iter().map(|(pages, flags)| Self {
            start: pages.start,
            stop: pages.end,
            programmed: flags.programmed(),
            torn: flags.torn(),
            injected: flags.injected(),
        });
        runs.collect()
    }
}

#[derive(IntoPyObject)]
pub struct Page {
    /// `None` if no program has reached it.
    days: Option<f64>,
    torn: bool,
    length: Option<u32>,
    injected: bool,
    /// The spare area with only the bytes that are kept apart from the cells, marks among them.
    apart: Vec<u8>,
    dumped_parity: Vec<u8>,
}

impl Page {
    pub fn of(array: &Array, address: Address) -> Result<Self> {
        let page = array.page(address)?.unwrap_or_default();
        let mut apart = vec![UNMARKED; array.die().spare.size];
        lay_over(&mut apart, &array.apart(address, &page));
        Ok(Self {
            days: array.days_old(address, &page)?,
            torn: page.is_torn(),
            length: page.length,
            injected: !page.injection.is_empty(),
            apart,
            dumped_parity: page.dumped_parity.clone(),
        })
    }
}

#[derive(IntoPyObject)]
pub struct RawPage {
    data: Vec<u8>,
    unknown: Vec<u8>,
    senses: u32,
    latency_us: f64,
}

impl From<array::RawPage> for RawPage {
    fn from(array::RawPage { bytes, unknown, senses, latency_us }: array::RawPage) -> Self {
        Self { data: bytes, unknown, senses, latency_us }
    }
}
