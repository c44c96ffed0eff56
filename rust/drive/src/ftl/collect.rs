//! Garbage collection, wear levelling, and emptying the blocks that fail.

use super::blocks::{Block, Owner, State};
use super::header::Kind;
use super::log::Item;
use super::{Ftl, room};
use crate::Result;
use qmbc_flash::array::Address;
use std::collections::BTreeSet;

/// Cold data is moved once its block lags by this many erases, and by a share of them all.
const WEAR_GAP: u32 = 8;
const WEAR_SHARE: u32 = 32;

/// A block that collection would gain by.
pub struct Candidate {
    pub block: u32,
    pub live: u32,
    pub pages: u32,
    /// The pages programmed since its last.
    pub age: u64,
    pub erases: u32,
}

/// Gives the index of the candidate to collect.
pub type Victim = Box<dyn Fn(&[Candidate]) -> Result<usize> + Send + Sync>;

impl Ftl {
    /// Has the reserve of blocks free, and a word line ready: outside `avoid`, unless that block
    /// had to be emptied. Returns it if not.
    ///
    /// So while no block is free, only copies are programmed, and the block that was opened last
    /// holds nothing else. A mount relies on that.
    pub(super) fn make_room(&mut self, mut avoid: Option<u32>) -> Result<Option<u32>> {
        let mut levelled = false;
        loop {
            self.head(avoid)?;
            let (emptied, opened) = (self.emptied(), self.log.opened.take());
            let free = self.blocks.free() + emptied.len() as u32;
            let cold = opened.filter(|_| !levelled).and_then(|erases| self.lagging(erases));
            let mut next = cold.filter(|block| !emptied.contains(block));
            levelled |= next.is_some();
            if next.is_none() && free < self.reserve() {
                next = self.choose_victim(&emptied)?;
            }
            let chore = self.blocks.to_empty.iter().find(|block| !emptied.contains(block));
            match next.or(chore.copied().filter(|_| free > 0)) {
                Some(block) => {
                    avoid = avoid.filter(|&avoid| avoid != block);
                    self.empty_block(block)?;
                }
                None if free == 0 => return Err(self.out_of_room()),
                None => return Ok(avoid),
            }
        }
    }

    pub(super) fn reserve(&self) -> u32 {
        room::reserve(&self.shape, self.slack().unwrap_or(0), self.blocks.bad() > 0)
    }

    /// The blocks that will be free once the buffer has been programmed.
    fn emptied(&self) -> Vec<u32> {
        let mut leaving = BTreeSet::new();
        for item in &self.log.buffer {
            let place = match item.kind {
                Kind::Record => item.replaces,
                _ => self.map.get(&item.key).and_then(|slot| slot.place),
            };
            leaving.extend(place.map(|place| (place.block, place.page)));
        }
        let leaving: Vec<u32> = leaving.into_iter().map(|(block, _)| block).collect();
        let is_all = |same: &&[u32]| {
            let block = self.blocks.get(same[0]);
            block.state == State::Closed && block.live as usize == same.len()
        };
        leaving.chunk_by(|a, b| a == b).filter(is_all).map(|same| same[0]).collect()
    }

    /// The least worn block that holds data, if it is far behind one of so many `erases`.
    fn lagging(&self, erases: u32) -> Option<u32> {
        let limit = erases.checked_sub(WEAR_GAP + erases / WEAR_SHARE)?;
        let (index, block) = self.blocks.closed().min_by_key(|(_, block)| block.erases)?;
        (block.erases < limit).then_some(index)
    }

    /// It is from a die that has no free block, if there is any such.
    fn choose_victim(&mut self, emptied: &[u32]) -> Result<Option<u32>> {
        let mut needy: Vec<bool> =
            (0..self.shape.dies).map(|die| self.blocks.next_free(die).is_none()).collect();
        emptied.iter().for_each(|&block| needy[self.blocks.die_of(block) as usize] = false);
        let (pages, now) = (self.shape.pages_per_block, self.log.sequence);
        let candidate = |(block, &Block { live, erases, written, .. }): (u32, &Block)| {
            let gains = live < pages && !emptied.contains(&block);
            gains.then_some(Candidate { block, live, pages, age: now - 1 - written, erases })
        };
        let mut candidates: Vec<_> = self.blocks.closed().filter_map(candidate).collect();
        let is_needed = |x: &Candidate| needy[self.blocks.die_of(x.block) as usize];
        if candidates.iter().any(is_needed) {
            candidates.retain(is_needed);
        }
        Ok(match &self.victim {
            Some(choose) if !candidates.is_empty() => candidates.get(choose(&candidates)?),
            _ => candidates.iter().min_by_key(|x| (x.live, u64::MAX - x.age)),
        }
        .map(|chosen| chosen.block))
    }

    fn empty_block(&mut self, block: u32) -> Result<()> {
        let (owners, erases) =
            (self.blocks.get(block).owners.clone(), self.blocks.get(block).erases);
        for (page, owner) in (0..).zip(owners) {
            let (place, now) = (Address { block, page }, self.blocks.get(block));
            let is_there = now.erases == erases && now.owners.get(page as usize) == Some(&owner);
            match owner {
                Owner::Page(page) if is_there => self.move_page(page, place)?,
                Owner::Record(number) if is_there => self.move_record(number, place)?,
                _ => {}
            }
        }
        if self.blocks.get(block).state == State::Bad {
            self.drain(true)?;
        }
        Ok(())
    }

    fn move_page(&mut self, page: u32, place: Address) -> Result<()> {
        // What waits in the buffer is at least as new, and a copy made now would pass for newer.
        if self.log.waiting(page).is_some() {
            return Ok(());
        }
        let Some((data, _)) = self.fetch(page, place)? else {
            self.map.entry(page).and_modify(|slot| slot.place = None);
            self.blocks.release(place);
            return Ok(());
        };
        self.report.moved_pages += 1;
        self.append(Item::new(Kind::Moved, page, data))
    }

    /// The copy may land beside the other, until [`Ftl::mend_records`] parts them.
    fn move_record(&mut self, number: u32, place: Address) -> Result<()> {
        if self.log.buffer.iter().any(|item| item.replaces == Some(place)) {
            return Ok(());
        }
        // The read is for its time: the bytes are in memory, and so cannot be lost here.
        self.nand.read(place)?;
        self.append(Item { replaces: Some(place), ..self.ledger.item(number) })
    }
}
