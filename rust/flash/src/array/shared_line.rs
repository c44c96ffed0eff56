//! Gray pages that share a word line. Each stores its own bits, and the levels follow from them all.
//!
//! A page's program is one pass: it moves every cell from the level that stood for the pages so far
//! to the one that stands for those and itself. Flags in the word line tell the die how many passes
//! it has had. A pass that is torn leaves the cells between two meanings, and so spoils them all.

use super::{Address, Ahead, Array, Contents, Die, Page};
use crate::Result;
use crate::cells::{Gray, GrayPage, Layer, PageType, Settings, highest};
use crate::stream::Stream;
use qmbc_coding::lanes::Planes;
use qmbc_coding::random::Rng;
use std::ops::Range;
use std::sync::Arc;

/// A pass sets its flag once it has got this far.
const FLAGGED: f32 = 0.5;

impl Die {
    pub fn pages_per_word_line(&self) -> u32 {
        self.gray.map_or(1, |gray| gray.bits() as u32)
    }

    /// How many bits of each cell are a page's.
    pub fn page_bits(&self) -> usize {
        self.gray.map_or(self.model.bits(), |_| 1)
    }

    pub fn page_type(&self, page: u32) -> Option<PageType> {
        self.gray.map(|gray| gray.page_type(page as usize % gray.bits()))
    }

    /// With the word line's number in the place of the page's.
    pub(super) fn word_line_of(&self, address: Address) -> Address {
        Address { page: address.page / self.pages_per_word_line(), ..address }
    }

    /// The pages on the word line of `page`. A block's last may be short.
    pub fn sharing(&self, page: u32) -> Range<u32> {
        let first = page - page % self.pages_per_word_line();
        first..(first + self.pages_per_word_line()).min(self.geometry.pages_per_block)
    }
}

pub(super) struct SharedLine {
    gray: Gray,
    pages: Vec<Arc<Page>>,
}

impl SharedLine {
    /// How many pages the cells stand for after the pass at `index`. The last page of a short word
    /// line brings filler for those that the block has no room for.
    fn passes_after(&self, index: usize) -> usize {
        if index + 1 == self.pages.len() { self.gray.bits() } else { index + 1 }
    }

    pub fn page(&self, number: u32) -> GrayPage {
        let is_flagged = |&index: &usize| {
            self.pages[index].layers.iter().any(|layer| index == 0 || layer.charge >= FLAGGED)
        };
        let passes = (0..self.pages.len()).rfind(is_flagged).map_or(0, |x| self.passes_after(x));
        let index = number as usize % self.gray.bits();
        let own = &self.pages[index];
        let flagged = own.layers.iter().any(|layer| layer.charge >= FLAGGED) && own.holds_data();
        GrayPage { flagged, ..self.gray.page(index, passes) }
    }

    /// The pass that last placed every cell, or else the first to have begun to.
    pub fn latest(&self) -> Option<&Layer> {
        let all = self.pages.iter().flat_map(|page| &page.layers);
        let erases = all.clone().map(|layer| layer.outlasted).min()?;
        let is_last = |layer: &&Layer| layer.outlasted == erases && layer.is_whole();
        let finished = self.pages.iter().rev().find_map(|page| page.layers.iter().find(is_last));
        finished.or_else(|| all.into_iter().find(|layer| layer.outlasted == erases))
    }

    /// What its passes have left in the cells.
    pub fn layers(&self, cells: usize) -> Vec<Layer> {
        let pages = self.pages.iter().enumerate();
        let mut programs: Vec<_> =
            pages.flat_map(|(index, page)| page.layers.iter().map(move |x| (index, x))).collect();
        programs.sort_by_key(|(_, layer)| layer.turn);
        let mut layers = Vec::new();
        for between_erases in programs.chunk_by(|a, b| a.1.outlasted == b.1.outlasted) {
            for Pass { layer, bits, .. } in self.passes(between_erases, cells) {
                let codes = Planes::stacked(&bits);
                let levels = self.gray.after(bits.len()).levels_of(&codes, self.gray.bits()).into();
                Layer { levels, turn: 0, ..*layer }.add_to(&mut layers);
            }
        }
        layers
    }

    /// Those that still show, of `programs` that came in this order with no erase between them.
    fn passes<'a>(&self, programs: &[(usize, &'a Layer)], cells: usize) -> Vec<Pass<'a>> {
        let blank = Arc::new(Planes::zeros(1, cells));
        let mut bits = vec![blank; self.gray.bits()];
        let (mut passes, mut most, mut finished) = (Vec::<Pass>::new(), 0, None);
        let mut in_order = true;
        for &(index, layer) in programs {
            let (is_whole, repeats) = (layer.is_whole(), finished >= Some(index));
            in_order &= most <= self.passes_after(index);
            // A finished pass verifies every cell at its new level, and so renews it. From one that
            // is out of turn on, they can only add charge.
            if is_whole && !repeats && in_order {
                passes.retain(|pass| pass.index == index);
            }
            let carried = self.pages[index].carried_by(layer.turn);
            bits[..carried.len()].clone_from_slice(carried);
            let before = std::mem::replace(&mut bits[index], layer.levels.clone());
            if repeats {
                bits[index] = highest(&before, &layer.levels).into();
            } else if index + 1 == self.pages.len() {
                (index + 1..bits.len()).for_each(|page| bits[page] = filler(layer, page).into());
            }
            most = most.max(self.passes_after(index));
            passes.push(Pass { index, layer, bits: bits[..most].to_vec() });
            if is_whole {
                finished = finished.max(Some(index));
            } else if repeats {
                bits[index] = before;
            }
        }
        passes
    }
}

/// A program of a page, with the bits of all pages that it gave the cells.
struct Pass<'a> {
    index: usize,
    layer: &'a Layer,
    bits: Vec<Arc<Planes>>,
}

fn filler(layer: &Layer, page: usize) -> Planes {
    let mut bits = Planes::zeros(1, layer.levels.len());
    let mut rng = Rng::new(&[layer.key, Stream::Filler as u64, page as u64]);
    bits.words.fill_with(|| rng.bits());
    bits.trim();
    bits
}

impl Array {
    /// The word line of a page, if it is shared and the block has it.
    pub(super) fn shared_line(&self, address: Address) -> Result<Option<SharedLine>> {
        let within = address.page < self.die.geometry.pages_per_block;
        let Some(gray) = self.die.gray.filter(|_| within) else { return Ok(None) };
        let load = |page| self.page(Address { page, ..address }).map(Option::unwrap_or_default);
        let pages = self.die.sharing(address.page).map(load).collect::<Result<_>>()?;
        Ok(Some(SharedLine { gray, pages }))
    }

    /// Since the cells of `page`, which is at `address`, were last placed; `None` if it has no program.
    pub fn days_old(&self, address: Address, page: &Page) -> Result<Option<f64>> {
        let Some(own) = page.layers.last() else { return Ok(None) };
        let line = self.shared_line(address)?;
        let latest = line.as_ref().and_then(SharedLine::latest).unwrap_or(own);
        Ok(Some(self.state.meta.retention_days - latest.written_days))
    }

    /// What a program of `contents` takes from the other pages of its word line.
    ///
    /// The earlier pages are taken as they were given, as if the controller sent them again. After a
    /// tear or an erase it has them no more, and the die keeps whatever it finds in the cells.
    pub(super) fn beside_its_neighbours(
        &self,
        address: Address,
        mut contents: Contents,
    ) -> Result<Contents> {
        let sharing = self.die.sharing(address.page);
        let mut runs = self.block(address.block).pages.runs().iter();
        let is_near = |pages: &Range<u32>| pages.start < sharing.end && sharing.start < pages.end;
        if address.page == sharing.start
            || contents.levels.is_none()
            || !runs.any(|(pages, flags)| flags.torn() && is_near(pages))
        {
            return Ok(contents);
        }
        let Some(SharedLine { pages, .. }) = self.shared_line(address)? else {
            return Ok(contents);
        };
        let index = (address.page - sharing.start) as usize;
        let is_left_over = |page: &Arc<Page>| page.layers.last().is_some_and(|x| x.outlasted > 0);
        let is_tear = |layer: &Layer| layer.charge < 1.0 && layer.outlasted == 0;
        let reads_back = (pages.iter().flat_map(|page| &page.layers).any(is_tear)
            || pages[..index].iter().any(is_left_over))
            && pages[index].layers.iter().all(|layer| layer.charge < 1.0);
        for page in (sharing.start..address.page).filter(|_| reads_back) {
            let access = self.access(Address { page, ..address }, Ahead::default())?;
            let (mut probe, ..) = access.undisturbed().open(None);
            contents.carried.push(probe.search(&Settings::default())?.values.into());
        }
        Ok(contents)
    }
}
