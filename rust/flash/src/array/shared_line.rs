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
        let mut layers = self.pages.iter().flat_map(|page| &page.layers);
        layers.clone().rfind(|layer| layer.charge == 1.0).or(layers.next())
    }

    /// What its passes have left in the cells.
    pub fn layers(&self, cells: usize) -> Vec<Layer> {
        let blank = Arc::new(Planes::zeros(1, cells));
        let mut bits = vec![blank; self.gray.bits()];
        let (mut passes, mut most) = (Vec::<Pass>::new(), 0);
        let in_turn = |late| self.pages.iter().enumerate().filter(move |x| x.1.late == late);
        for (index, page) in in_turn(false).chain(in_turn(true)) {
            // A finished pass verifies every cell at its new level, and so renews it.
            if !page.late && page.layers.iter().any(|layer| layer.charge == 1.0) {
                passes.clear();
            }
            bits.iter_mut().zip(&page.carried).for_each(|(own, read)| *own = read.clone());
            for layer in &page.layers {
                most = most.max(self.passes_after(index));
                bits[index] = layer.levels.clone();
                if index + 1 == self.pages.len() {
                    (index + 1..most).for_each(|page| bits[page] = filler(layer, page).into());
                }
                passes.push(Pass { layer, bits: bits[..most].to_vec() });
            }
            let levels = page.layers.iter().map(|layer| layer.levels.clone());
            if let Some(all) = levels.reduce(|a, b| highest(&a, &b).into()) {
                bits[index] = all;
            }
        }
        let mut layers = Vec::with_capacity(passes.len());
        for Pass { layer, bits } in passes {
            let codes = Planes::stacked(&bits);
            let levels = self.gray.after(bits.len()).levels_of(&codes, self.gray.bits()).into();
            Layer { levels, ..*layer }.add_to(&mut layers);
        }
        layers
    }
}

/// A program of a page, with the bits of all pages that it gave the cells.
struct Pass<'a> {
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

    /// What a program of `contents` takes from the other pages of its word line.
    ///
    /// The earlier pages are taken as they were given, as if the controller sent them again. After a
    /// tear it has them no more, and the die keeps whatever it finds in the cells.
    pub(super) fn beside_its_neighbours(
        &self,
        address: Address,
        mut contents: Contents,
    ) -> Result<Contents> {
        let (sharing, mut torn) = (self.die.sharing(address.page), false);
        if sharing.len() == 1 || contents.levels.is_none() {
            return Ok(contents);
        }
        for (pages, flags) in self.block(address.block).pages.runs() {
            let end = pages.end.min(sharing.end);
            torn |= flags.torn() && pages.start.max(sharing.start) < end;
            contents.late |= flags.programmed() && pages.start.max(address.page + 1) < end;
        }
        for page in (sharing.start..address.page).filter(|_| torn) {
            let (mut probe, ..) =
                self.access(Address { page, ..address }, Ahead::default())?.open(None);
            contents.carried.push(probe.search(&Settings::default())?.values.into());
        }
        Ok(contents)
    }
}
