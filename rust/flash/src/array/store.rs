//! An array's state as the records of an image.

use super::faults::Faults;
use super::otp::Otp;
use super::{Address, Array, Block, Die, Meta, Page, State};
use crate::Result;
use crate::image::{Image, Key};
use qmbc_coding::lanes::Planes;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::sync::Arc;

#[derive(Serialize, Deserialize)]
struct ChipRecord {
    meta: Meta,
    /// How many block records there are, so that a lost one is noticed.
    blocks: usize,
}

pub struct Store {
    pub image: Image,
    /// Blocks that the open transaction has changed. Every operation changes its block's record and
    /// the chip's, so those are written once, when the outermost transaction is kept.
    stale: BTreeSet<u32>,
}

impl Store {
    pub fn new(image: Image) -> Self {
        Self { image, stale: BTreeSet::new() }
    }

    pub fn page(&self, die: &Die, address: Address) -> Result<Arc<Page>> {
        let key = Key::Page { block: address.block, page: address.page };
        let (mut page, data): (Page, _) = self.image.get(key)?;
        let (s, cells) = (die.page_bits(), die.cells);
        let (size, count) = ((s * cells).div_ceil(8), page.layers.len());
        let earlier = (address.page - die.sharing(address.page).start) as usize;
        // A record that gives no turns has them all at 0, so what it carried belongs to that one.
        if page.carried_turns.is_empty() && data.len() == (count + earlier) * size && earlier > 0 {
            page.carried_turns.push(0);
        }
        let fits = (count + earlier * page.carried_turns.len()) * size == data.len()
            && page.length.unwrap_or(0) <= die.geometry.page_size;
        self.image.sound(
            fits && page.injection.check(die).is_ok(),
            format_args!("{address} does not fit the chip"),
        )?;
        let mut planes = data.chunks(size).map(|bytes| Planes::from_bytes(s, cells, bytes).into());
        page.layers.iter_mut().zip(&mut planes).for_each(|(layer, levels)| layer.levels = levels);
        page.carried = planes.collect();
        Ok(Arc::new(page))
    }

    /// Stores what differs from `old`. Pages that `new` held in memory are then in the image.
    pub fn save_block(
        &mut self,
        meta: &Meta,
        blocks: usize,
        index: u32,
        old: &Block,
        new: &mut Block,
    ) -> Result<()> {
        let (gone, deferred) = (old.pages.without(&new.pages), self.image.depth() > 0);
        // One statement is whole or nothing by itself.
        let alone = deferred && gone.len() + new.pages.held().len() <= 1;
        let write = |image: &mut Image| {
            gone.into_iter().try_for_each(|pages| image.remove_pages(index, pages))?;
            put_pages(image, index, new)?;
            if !deferred {
                image.put(Key::Block(index), new, &[])?;
                put_chip(image, meta, blocks, None)?;
            }
            Ok(())
        };
        self.image.check_not_abandoned()?;
        if alone { write(&mut self.image) } else { self.image.atomically(write) }?;
        if deferred {
            self.stale.insert(index);
        }
        Ok(())
    }

    pub fn save_chip(&mut self, meta: &Meta, blocks: usize, faults: Option<&Faults>) -> Result<()> {
        self.image.atomically(|image| put_chip(image, meta, blocks, faults))
    }

    pub fn save_otp(&mut self, meta: &Meta, blocks: usize, otp: &Otp) -> Result<()> {
        self.image.atomically(|image| {
            image.put(Key::Otp, otp, &[])?;
            put_chip(image, meta, blocks, None)
        })
    }

    /// Ends a transaction, after which the array is to be in `state` if it is kept.
    pub fn end(&mut self, keep: bool, state: &State) -> Result<()> {
        let stale =
            if self.image.depth() == 1 { std::mem::take(&mut self.stale) } else { BTreeSet::new() };
        let catch_up = |image: &Image| {
            image.check_not_abandoned()?;
            // An inner undo or a restore may have taken a block away again.
            for (&index, block) in
                stale.iter().filter_map(|index| state.blocks.get_key_value(index))
            {
                image.put(Key::Block(index), block, &[])?;
            }
            put_chip(image, &state.meta, state.blocks.len(), None)
        };
        let caught_up = if keep && !stale.is_empty() { catch_up(&self.image) } else { Ok(()) };
        let ended = self.image.end(keep && caught_up.is_ok());
        self.image.pause();
        caught_up.and(ended)
    }
}

impl State {
    pub(crate) fn load(image: &Image, die: &Die) -> Result<Self> {
        let ((chip, _), (faults, _)): ((ChipRecord, _), (Faults, _)) =
            (image.get(Key::Chip)?, image.get(Key::Faults)?);
        let faults = Arc::new(faults.resolved(die).map_err(|error| image.damaged(error))?);
        let mut state = Self { meta: chip.meta, faults, ..Self::default() };
        if state.meta.has_otp {
            state.otp = Arc::new(image.get(Key::Otp)?.0);
        }
        let (blocks, pages) = (die.geometry.blocks, die.geometry.pages_per_block);
        for index in image.blocks(blocks)? {
            let (block, _): (Block, _) = image.get(Key::Block(index))?;
            image.sound(
                index < blocks && block.pages.end() <= pages,
                "a page lies outside the chip",
            )?;
            state.blocks.insert(index, Arc::new(block));
        }
        image.sound(state.blocks.len() == chip.blocks, "blocks are missing")?;
        Ok(state)
    }

    /// Stores this, whose pages are all in memory, in place of the state that `image` had. The pages
    /// are then in the image.
    pub(crate) fn move_to(&mut self, image: &mut Image) -> Result<()> {
        image.atomically(|image| {
            image.remove_all_but(Key::Design)?;
            for (&index, block) in &mut self.blocks {
                put_pages(image, index, Arc::make_mut(block))?;
                image.put(Key::Block(index), block, &[])?;
            }
            if self.meta.has_otp {
                image.put(Key::Otp, &*self.otp, &[])?;
            }
            put_chip(image, &self.meta, self.blocks.len(), Some(&self.faults))
        })
    }
}

fn put_pages(image: &Image, index: u32, block: &mut Block) -> Result<()> {
    for (number, page) in block.pages.take_held() {
        let levels = page.layers.iter().map(|layer| &layer.levels).chain(&page.carried);
        let levels = levels.map(|planes| planes.to_bytes());
        let data = levels.reduce(|all, more| [all, more].concat()).unwrap_or_default();
        image.put(Key::Page { block: index, page: number }, &*page, &data)?;
    }
    Ok(())
}

fn put_chip(image: &Image, meta: &Meta, blocks: usize, faults: Option<&Faults>) -> Result<()> {
    faults.map(|faults| image.put(Key::Faults, faults, &[])).transpose()?;
    image.put(Key::Chip, &ChipRecord { meta: *meta, blocks }, &[])
}

impl Array {
    /// The array that `image` holds; `state` is from [`State::load`].
    pub(crate) fn stored(die: Arc<Die>, image: Image, state: State) -> Self {
        Self { state, store: Some(Store::new(image)), ..Self::new(die) }
    }

    /// Whether its image was copied or moved without the log of its latest operations.
    pub fn lacks_log(&self) -> bool {
        self.store.as_ref().is_some_and(|store| store.image.lacks_log())
    }

    /// See [`Image::postpone_folds`].
    pub fn postpone_folds(&mut self, postpones: bool) {
        self.store.iter_mut().for_each(|store| store.image.postpone_folds(postpones));
    }

    /// See [`Image::sync`].
    pub fn sync(&self) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| store.image.sync())
    }

    /// Reads all of the image, to find damage now that would otherwise show when a page is read.
    pub fn verify(&self) -> Result<()> {
        self.store.as_ref().map(|store| store.image.check_structure()).transpose()?;
        let mut pages = self.select(None, true)?;
        std::iter::from_fn(|| pages.pop()).try_for_each(|address| self.page(address).map(drop))
    }

    /// For a forked child to call at once, so that the image is free as soon as its parent ends.
    pub fn let_go_if_inherited(&mut self) {
        if let Some(store) = &mut self.store {
            store.image.let_go_if_inherited();
        }
    }

    /// In a forked child, has the parent's image give way to a read-only view, until [`Array::pause`].
    pub(crate) fn resume(&mut self) -> Result<()> {
        if let Some(old) = &mut self.store
            && !old.image.resume()?
        {
            let image = old.image.reopen()?;
            self.state = State::load(&image, &self.die)?;
            self.store = Some(Store::new(image));
        }
        Ok(())
    }

    pub(crate) fn pause(&mut self) {
        if let Some(store) = &mut self.store {
            store.image.pause();
        }
    }
}
