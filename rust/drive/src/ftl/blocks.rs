//! What is known of each block. Those that have never been used take no memory.

use super::header::Kind;
use super::scan::BLANK_BLOCKS;
use crate::drive::BlockUse;
use crate::nand::Shape;
use qmbc_flash::array::Address;
use std::collections::BTreeSet;
use std::ops::Range;

/// A free block is reused until it has had this many erases, before one that was never used is
/// begun. The image of a large drive, and the time to mount it, then grow more slowly.
const REUSES: u32 = 4;
/// A cut after any erase leaves one more blank block. With this many, only those are opened, so
/// there are never enough to end a scan.
const MOST_BLANK: usize = BLANK_BLOCKS as usize - 4;
const BLANK: Range<Rank> = (Urgency::Blank, 0, 0)..(Urgency::Soon, 0, 0);

/// Whose the data in a physical page is.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Owner {
    Nobody,
    Page(u32),
    Record(u32),
}

impl Owner {
    pub fn of(kind: Kind, key: u32) -> Self {
        match kind {
            Kind::Written | Kind::Moved => Self::Page(key),
            Kind::Record => Self::Record(key),
            Kind::Padding => Self::Nobody,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum State {
    /// It holds nothing that is needed. It is erased only when it is opened, since one that looks
    /// blank may have a torn program or erase in it.
    Free,
    Open,
    #[default]
    Closed,
    /// It may still hold pages, until they have been moved.
    Bad,
}

/// Whether a block that a mount found is to be emptied and used before the others.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub enum Urgency {
    /// Nothing in it can be read, as after a torn erase.
    First,
    /// It lies among used ones, where a scan passes over only so many.
    Blank,
    /// It was open, or has pages that cannot be read.
    Soon,
    #[default]
    None,
}

type Rank = (Urgency, u32, u32);

#[derive(Clone, Default)]
pub struct Block {
    pub state: State,
    pub erases: u32,
    pub live: u32,
    /// Up to the last page that has had one.
    pub owners: Vec<Owner>,
    /// The sequence number of its latest page.
    pub written: u64,
    pub urgency: Urgency,
    /// Whether it is free, and this mount has erased it already.
    pub is_erased: bool,
}

impl Block {
    /// `page` comes after all that have had an owner.
    pub fn claim(&mut self, page: u32, owner: Owner, sequence: u64) {
        self.owners.resize(page as usize, Owner::Nobody);
        self.owners.push(owner);
        self.live += u32::from(owner != Owner::Nobody);
        self.written = sequence;
    }
}

pub struct Blocks {
    shape: Shape,
    table: Vec<Block>,
    bad: BTreeSet<u32>,
    /// For each die, its free blocks in the table, by rank.
    free: Vec<BTreeSet<Rank>>,
    /// Those, and the good blocks beyond the table.
    free_count: u32,
    /// The bad blocks and the urgent ones, if they hold data.
    pub to_empty: BTreeSet<u32>,
    /// Those that the mount found open or damaged, until they have been erased.
    pub to_erase: BTreeSet<u32>,
}

impl Blocks {
    pub fn new(shape: Shape, bad: Vec<u32>) -> Self {
        let (free, free_count) =
            (vec![BTreeSet::new(); shape.dies as usize], shape.blocks - bad.len() as u32);
        let (table, to_empty, to_erase) = Default::default();
        Self { shape, table, bad: bad.into_iter().collect(), free, free_count, to_empty, to_erase }
    }

    /// Adds the next block to the table, as a mount found it.
    pub fn push(&mut self, block: Block) {
        let (index, is_urgent) = (self.table.len() as u32, block.urgency != Urgency::None);
        self.table.push(block);
        if self.bad.contains(&index) {
            return self.retire(index);
        }
        self.free_count -= 1;
        self.to_empty.extend(is_urgent.then_some(index));
        self.close(index);
    }

    pub fn get(&self, index: u32) -> &Block {
        &self.table[index as usize]
    }

    pub fn closed(&self) -> impl Iterator<Item = (u32, &Block)> {
        (0..).zip(&self.table).filter(|(_, block)| block.state == State::Closed)
    }

    pub fn uses(&self) -> impl Iterator<Item = BlockUse> {
        self.table.iter().map(|&Block { state, live, erases, .. }| {
            let state = match state {
                State::Free => "free",
                State::Open => "open",
                State::Closed => "closed",
                State::Bad => "bad",
            };
            BlockUse { state, live, erases }
        })
    }

    pub fn bad(&self) -> u32 {
        self.bad.len() as u32
    }

    pub fn free(&self) -> u32 {
        self.free_count
    }

    pub fn blank(&self) -> usize {
        self.free.iter().map(|free| free.range(BLANK).count()).sum()
    }

    pub fn die_of(&self, index: u32) -> u32 {
        index % self.shape.dies
    }

    /// The free block of a die that is to be opened next.
    pub fn next_free(&mut self, die: u32) -> Option<u32> {
        let first = |blocks: &Self| blocks.free[die as usize].first().copied();
        while first(self).is_none_or(|rank| rank > (Urgency::None, REUSES, u32::MAX))
            && self.table.len() < self.shape.blocks as usize
        {
            self.push(Block::default());
        }
        let (urgency, _, index) = first(self)?;
        if urgency == Urgency::First && self.blank() >= MOST_BLANK {
            return Some(self.free[die as usize].range(BLANK).next().map_or(index, |rank| rank.2));
        }
        Some(index)
    }

    fn rank(&self, index: u32) -> Rank {
        let Block { urgency, erases, .. } = *self.get(index);
        (urgency, if erases == 0 { REUSES } else { erases + u32::from(erases >= REUSES) }, index)
    }

    /// Takes a free block. Returns whether it must be erased, which is counted already.
    pub fn open(&mut self, index: u32) -> bool {
        let (die, rank) = (self.die_of(index), self.rank(index));
        self.free[die as usize].remove(&rank);
        self.free_count -= 1;
        self.to_erase.remove(&index);
        let needs_erase = !self.get(index).is_erased;
        let erases = self.get(index).erases + u32::from(needs_erase);
        self.table[index as usize] = Block { state: State::Open, erases, ..Block::default() };
        needs_erase
    }

    /// Gives back one that was taken only to be erased.
    pub fn put_back(&mut self, index: u32) {
        let block = &mut self.table[index as usize];
        (block.urgency, block.is_erased) = (Urgency::Blank, true);
        self.close(index);
    }

    pub fn close(&mut self, index: u32) {
        let block = &mut self.table[index as usize];
        if block.live > 0 {
            block.state = State::Closed;
            return;
        }
        (block.state, block.owners) = (State::Free, Vec::new());
        let (die, rank) = (self.die_of(index), self.rank(index));
        self.free[die as usize].insert(rank);
        self.free_count += 1;
        self.to_empty.remove(&index);
    }

    pub fn retire(&mut self, index: u32) {
        self.table[index as usize].state = State::Bad;
        self.to_empty.extend((self.get(index).live > 0).then_some(index));
        self.bad.insert(index);
    }

    pub fn claim(&mut self, Address { block, page }: Address, owner: Owner, sequence: u64) {
        self.table[block as usize].claim(page, owner, sequence);
    }

    pub fn release(&mut self, Address { block: index, page }: Address) {
        let block = &mut self.table[index as usize];
        (block.owners[page as usize], block.live) = (Owner::Nobody, block.live - 1);
        match block.state {
            State::Closed => self.close(index),
            State::Bad if block.live == 0 => _ = self.to_empty.remove(&index),
            _ => {}
        }
    }
}
