//! Taking back work that has been committed. Unlike a snapshot of an image, this keeps only the
//! pages that the work replaced.

use super::{Address, Array, Block, Page, State, Volatile};
use crate::Result;
use qmbc_coding::ensure;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

static EDITIONS: AtomicU64 = AtomicU64::new(1);

pub struct Undo {
    state: State,
    volatile: Volatile,
    /// Those of `state` that its image no longer has.
    replaced: BTreeMap<Address, Arc<Page>>,
    /// The most of them that it may keep.
    limit: usize,
    /// False once one could not be kept.
    is_whole: bool,
    /// The array's, when the work ended.
    edition: u64,
}

impl Undo {
    pub fn pages(&self) -> usize {
        self.replaced.len()
    }

    pub fn is_whole(&self) -> bool {
        self.is_whole
    }

    fn block(&self, index: u32) -> Block {
        let mut block = self.state.blocks.get(&index).map(|x| Block::clone(x)).unwrap_or_default();
        let [first, last] = [0, u32::MAX].map(|page| Address { block: index, page });
        let replaced = self.replaced.range(first..=last);
        block.pages.hold(replaced.map(|(address, page)| (address.page, page.clone())));
        block
    }
}

/// The blocks that the two do not share.
fn differing(one: &State, other: &State) -> BTreeSet<u32> {
    let is_shared = |index: &u32| match (one.blocks.get(index), other.blocks.get(index)) {
        (Some(first), Some(second)) => Arc::ptr_eq(first, second),
        _ => false,
    };
    one.blocks.keys().chain(other.blocks.keys()).copied().filter(|x| !is_shared(x)).collect()
}

impl Array {
    /// From here to [`Array::end_undo`], up to `limit` pages that an image loses are kept.
    pub fn begin_undo(&mut self, limit: usize) {
        let (state, volatile) = (self.state.clone(), self.volatile.clone());
        let replaced = BTreeMap::new();
        self.undo = Some(Undo { state, volatile, replaced, limit, is_whole: true, edition: 0 });
    }

    /// `None` if nothing that an image would store has changed.
    pub fn end_undo(&mut self) -> Option<Undo> {
        let (undo, now) = (self.undo.take()?, &self.state);
        let is_same = undo.state.meta == now.meta
            && Arc::ptr_eq(&undo.state.faults, &now.faults)
            && Arc::ptr_eq(&undo.state.otp, &now.otp)
            && differing(&undo.state, now).is_empty();
        (!is_same).then_some(Undo { edition: now.edition, ..undo })
    }

    /// For a block of an image that is about to become `new`. Returns the edition after that.
    pub(super) fn keep_replaced(&mut self, index: u32, new: &Block) -> u64 {
        let gone = self.block(index).pages.without(&new.pages);
        if gone.is_empty() && new.pages.held().is_empty() {
            return self.state.edition;
        }
        if let Some(mut undo) = self.undo.take() {
            for page in gone.into_iter().flatten().chain(new.pages.held().keys().copied()) {
                let address = Address { block: index, page };
                let had = undo.state.blocks.get(&index).is_some_and(|x| x.pages.contains(page));
                if !undo.is_whole || !had || undo.replaced.contains_key(&address) {
                    continue;
                }
                match self.page(address) {
                    Ok(Some(old)) if undo.pages() < undo.limit => {
                        undo.replaced.insert(address, old);
                    }
                    // A damaged record is no reason to refuse the erase that would mend it.
                    _ => (undo.is_whole, undo.replaced) = (false, BTreeMap::new()),
                }
            }
            self.undo = Some(undo);
        }
        EDITIONS.fetch_add(1, Relaxed)
    }

    /// Returns to the state before the work. Reads since then are undone too; the log stays.
    pub fn revert(&mut self, undo: &Undo) -> Result<()> {
        self.check_writable()?;
        ensure!(undo.is_whole, "that replaced too many pages to be undone");
        if self.store.is_none() {
            self.state = undo.state.clone();
        } else {
            ensure!(
                undo.edition == self.state.edition,
                "that cannot be undone, since something else has changed the image"
            );
            self.begin()?;
            let stored = self.store_again(undo);
            let ended = self.end(stored.is_ok());
            stored.and(ended)?;
        }
        self.volatile = undo.volatile.clone();
        self.restores += 1;
        Ok(())
    }

    fn store_again(&mut self, undo: &Undo) -> Result<()> {
        let old = &undo.state;
        for index in differing(old, &self.state) {
            self.change(index, |_, block| *block = undo.block(index))?;
        }
        if let Some(store) = self.store.as_mut().filter(|_| old.meta.has_otp) {
            store.save_otp(&old.meta, self.state.blocks.len(), &old.otp)?;
        }
        self.change_chip(old.meta, Some((*old.faults).clone()))?;
        (self.state.otp, self.state.edition) = (old.otp.clone(), old.edition);
        Ok(())
    }
}
