//! What a program or an erase does to a block, however far it gets.

use super::spare::{Overlay, clear_bits};
use super::{Block, Die, Page, UNMARKED};
use crate::cells::Layer;
use qmbc_coding::lanes::Planes;
use std::sync::Arc;

/// How far an operation must get to change what is all or nothing: a mark, or a count of cycles.
const DECISIVE_PROGRESS: f32 = 0.5;

/// What a program is to put in a page.
#[derive(Clone, Default)]
pub struct Contents {
    /// One for each cell; `None` leaves the cells alone.
    pub levels: Option<Arc<Planes>>,
    pub apart: Overlay,
    /// Kept with the page, for reports.
    pub length: Option<u32>,
    /// See [`Page::dumped_parity`].
    pub dumped_parity: Vec<u8>,
    /// See [`Page::carried`]. The array fills it in.
    pub carried: Vec<Arc<Planes>>,
}

/// With all that it needs to know of the chip as it was.
#[derive(Clone)]
pub(super) enum Work {
    Program { page: u32, contents: Contents, key: u64, written_days: f64, believed_days: f64 },
    Erase { reads: u64, reads_cleared: u64 },
}

/// How a piece of work ends.
#[derive(Clone, Copy)]
pub(super) struct Ending {
    pub progress: f32,
    /// Whether firmware is told that it worked.
    pub reported: bool,
    /// The block's, before the work.
    pub marker: u8,
}

/// The charge at which the highest level passes the first reference, and so a page no longer looks
/// blank. Spare bytes that are kept apart from the cells show from then on, as the cells do.
fn visible_charge(die: &Die) -> f32 {
    DECISIVE_PROGRESS / (die.model.levels() - 1) as f32
}

impl Work {
    /// The pages that it changes and does not simply drop must be held in `block`.
    pub fn apply(self, die: &Die, block: &mut Block, ending: Ending) {
        match self {
            Self::Program { page: number, contents, key, written_days, believed_days } => {
                let held = block.pages.held_mut().remove(&number);
                let mut page = held.map(Arc::unwrap_or_clone).unwrap_or_default();
                program_apart(die, block, (number, &mut page), &contents.apart, ending);
                // Closer levels need no leak: plain retention loss finishes their torn pages.
                let (charge, wide) = (ending.progress, die.model.bits() <= 2);
                let leaks = wide && charge < 1.0;
                let turn = if die.gray.is_some() { block.programs + 1 } else { 0 };
                let layer = |levels| Layer {
                    levels,
                    charge,
                    written_days,
                    believed_days,
                    key,
                    leaks,
                    turn,
                    outlasted: 0,
                    was_whole: false,
                };
                program_cells(die, &mut page, contents.levels.map(layer), contents.length);
                page.carry(turn, contents.carried);
                page.reprograms += u32::from(page.programmed && die.spare.as_datasheet);
                (page.programmed, page.dumped_parity) = (true, contents.dumped_parity);
                block.programs += 1;
                block.next_page = block.next_page.max(number + 1);
                block.pages.put(number, page);
            }
            Self::Erase { reads, reads_cleared } => {
                // Read disturb is charge, and goes at the pace of the rest.
                block.reads = (reads as f64 * (1.0 - f64::from(ending.progress))).round() as u64;
                block.reads_cleared = reads_cleared;
                erase(die, block, ending);
            }
        }
    }
}

fn program_cells(die: &Die, page: &mut Page, layer: Option<Layer>, length: Option<u32>) {
    let Some(layer) = layer else { return };
    if die.spare.in_sectors && page.programmed {
        page.mixed |= !page.layers.is_empty() && page.length.is_some() != length.is_some();
        page.length = page.length.max(length);
    } else if !page.programmed || page.layers.iter().all(|old| old.charge <= layer.charge) {
        // The length is that of the program which the cells show most.
        page.length = length;
    }
    layer.add_to(&mut page.layers);
}

fn program_apart(
    die: &Die,
    block: &mut Block,
    (number, page): (u32, &mut Page),
    apart: &Overlay,
    Ending { progress, marker, .. }: Ending,
) {
    if progress >= visible_charge(die) {
        apart.range(1..).for_each(|(&offset, &byte)| clear_bits(&mut page.apart, offset, byte));
    }
    if progress < DECISIVE_PROGRESS {
        return;
    }
    if let Some(mark) = die.spare.mark_in(number, apart) {
        block.add_mark(marker, number, mark);
    } else if let Some(byte) = apart.get(&0) {
        page.marker = Some(page.marker.unwrap_or(UNMARKED) & byte);
    }
}

fn erase(die: &Die, block: &mut Block, Ending { progress, reported, marker }: Ending) {
    let old = std::mem::take(&mut block.pages);
    for (&number, page) in old.held().iter().take_while(|_| progress < 1.0) {
        let mut page = Page::clone(page);
        for layer in &mut page.layers {
            if die.gray.is_some() {
                layer.was_whole = layer.is_whole();
                layer.outlasted = layer.outlasted.saturating_add(1);
            }
            layer.charge *= 1.0 - progress;
        }
        if 1.0 - progress < visible_charge(die) {
            page.apart.clear();
        }
        // After a silent failure the firmware may fairly take the block as erased.
        if reported {
            (page.programmed, page.reprograms, page.mixed) = (false, 0, false);
        }
        block.pages.put(number, page);
    }
    block.unfinished_erase = !reported;
    if reported {
        block.next_page = 0;
    }
    if progress >= DECISIVE_PROGRESS {
        block.pe_cycles += 1;
        block.erases += 1;
        block.remembered.clear();
        block.notes.clear();
        // Silicon does not spare a mark: a lenient erase loses it for good.
        block.marks.clear();
        block.marker = if marker == UNMARKED { block.marker } else { Some(UNMARKED) };
    }
}
