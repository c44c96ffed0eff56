//! What the pages that a scan could read add up to.

use super::Slot;
use super::record::{Extent, Preamble, Record};
use super::scan::{Page, Scanned};
use crate::nand::Shape;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

pub struct Survey<'a> {
    /// Of the newest record.
    pub latest: Preamble,
    /// Those that are needed and could be read, by number, each with up to two copies.
    pub records: BTreeMap<u32, (Record, Vec<&'a Page>)>,
    pub map: BTreeMap<u32, Slot>,
    pub dirty: BTreeSet<u32>,
    /// The page that was programmed last.
    pub newest: &'a Page,
    /// Whether a record is known to be missing.
    pub has_gap: bool,
}

impl<'a> Survey<'a> {
    /// As if the block `without` were blank. `None` if there is no record.
    pub fn of(shape: &Shape, blocks: &'a [Scanned], without: Option<u32>) -> Option<Self> {
        let pages = blocks.iter().flat_map(|block| &block.pages);
        let mut pages: Vec<&Page> = pages.filter(|x| Some(x.place.block) != without).collect();
        pages.sort_unstable_by_key(|page| Reverse(page.header.sequence));
        let mut records = needed_records(shape, &pages);
        let (&number, (Record { preamble: latest, .. }, _)) = records.last_key_value()?;
        let (latest, newest) = (*latest, pages[0]);
        let has_gap = records.len() as u64 <= latest.earlier.into()
            || newest.header.stamp.wrapping_sub(number as u16) as i16 > 0;
        let mut map = BTreeMap::new();
        for Page { place, header, .. } in pages {
            if header.kind.is_data() && header.key < latest.pages {
                let slot = Slot { place: Some(*place), sequence: header.sequence, trimmed: false };
                map.entry(header.key).or_insert(slot);
            }
        }
        records.values().for_each(|(record, _)| apply(record, &mut map));
        // A third copy is one that was moved, and its block may well be free.
        let held = data_blocks(&map);
        for (_, copies) in records.values_mut() {
            let first = copies[0].place.block;
            copies[1..].sort_by_key(|x| (x.place.block == first, !held.contains(&x.place.block)));
            copies.truncate(2);
        }
        let unsettled = map.iter().filter(|(_, slot)| slot.sequence >= latest.settled);
        let dirty = unsettled.map(|(&page, _)| page).collect();
        Some(Self { latest, records, map, dirty, newest, has_gap })
    }

    pub fn lost(&self) -> usize {
        self.map.values().filter(|slot| slot.place.is_none()).count()
    }

    pub fn data_blocks(&self) -> BTreeSet<u32> {
        data_blocks(&self.map)
    }

    /// Those, and the blocks that hold records.
    pub fn held(&self) -> BTreeSet<u32> {
        let copies = self.records.values().flat_map(|(_, copies)| copies);
        copies.map(|page| page.place.block).chain(self.data_blocks()).collect()
    }

    /// Whether a block may have been open when the newest record was written, or since.
    pub fn is_recent(&self, block: &Scanned) -> bool {
        block.pages.last().is_none_or(|page| page.header.sequence >= self.latest.as_of)
    }

    /// Whether unreadable pages may hide both copies of a record that is newer than all that were
    /// read. They would be at the ends of two blocks. Cuts leave such ends too, but only one word
    /// line deep, or as one block with a torn erase; only one for each mount; and they lose no page
    /// that a record states.
    ///
    /// A flush writes to every open block, and erases those of earlier mounts. So one that still
    /// has room bears witness that none came later, however many blocks of garbage have faded.
    pub fn may_be_stale(&self, blocks: &[Scanned]) -> bool {
        let held = self.held();
        let open: Vec<&Scanned> =
            held.iter().map(|&x| &blocks[x as usize]).filter(|x| self.is_recent(x)).collect();
        if open.iter().any(|block| block.has_room && block.torn_tail == 0) {
            return false;
        }
        let (dead, torn) = (dead_blocks(blocks), |block: &&&Scanned| block.torn_tail > 0);
        let is_deep = open.iter().any(|block| block.torn_tail > 1);
        let mut ends: Vec<&Page> = blocks.iter().filter_map(|block| block.pages.last()).collect();
        ends.sort_unstable_by_key(|page| Reverse(page.header.sequence));
        let is_torn = |&Page { place, .. }: &Page| {
            held.contains(&place.block) && blocks[place.block as usize].torn_tail > 0
        };
        matches!(ends[..], [a, b, ..] if is_torn(a) && is_torn(b) && a.header.mount == b.header.mount)
            || (is_deep && blocks.iter().filter(|block| block.torn_tail > 0).count() > 1)
            || (dead > 1 && !open.iter().any(|block| block.has_room))
            || (dead + open.iter().filter(torn).count() > 1 && self.lost() > 0)
    }
}

fn data_blocks(map: &BTreeMap<u32, Slot>) -> BTreeSet<u32> {
    map.values().filter_map(|slot| Some(slot.place?.block)).collect()
}

/// How many have been programmed, and have nothing readable.
fn dead_blocks(blocks: &[Scanned]) -> usize {
    blocks.iter().filter(|block| block.torn_tail > 0 && block.pages.is_empty()).count()
}

/// `pages` has the newest first.
fn needed_records<'a>(shape: &Shape, pages: &[&'a Page]) -> BTreeMap<u32, (Record, Vec<&'a Page>)> {
    let mut copies: Vec<&Page> = pages.iter().copied().filter(|x| x.payload.is_some()).collect();
    copies.sort_by_key(|page| Reverse(page.header.key));
    let (mut records, mut size, mut oldest) = (BTreeMap::new(), None, 0);
    for same in copies.chunk_by(|a, b| a.header.key == b.header.key) {
        let (first, number) = (same[0], same[0].header.key);
        let data = |page: &'a Page| page.payload.as_ref().map(|bytes| &bytes[..shape.page_size]);
        let fits = |record: &Record| {
            let Preamble { pages, as_of, .. } = record.preamble;
            u64::from(pages) <= shape.pages()
                && size.is_none_or(|size| size == pages)
                && as_of <= first.header.sequence
                && number < u32::MAX
        };
        if number < oldest {
            break;
        } else if let Some(record) = data(first).and_then(Record::parse).filter(fits) {
            if size.replace(record.preamble.pages).is_none() {
                oldest = number.saturating_sub(record.preamble.earlier);
            }
            // A number is used again if a cut left its first record unreadable.
            let twins = same[1..].iter().copied().filter(|&page| data(page) == data(first));
            records.insert(number, (record, [first].into_iter().chain(twins).collect()));
        }
    }
    records
}

fn apply(record: &Record, map: &mut BTreeMap<u32, Slot>) {
    for Extent { pages, sequence } in &record.extents {
        let Some(first) = *sequence else {
            let older =
                map.range(pages.clone()).filter(|(_, x)| x.sequence < record.preamble.as_of);
            for page in older.map(|(&page, _)| page).collect::<Vec<_>>() {
                map.remove(&page);
            }
            continue;
        };
        for (page, sequence) in pages.clone().zip(first..) {
            let lost = Slot { place: None, sequence, trimmed: false };
            let slot = map.entry(page).or_insert(lost);
            if slot.sequence < sequence {
                *slot = lost;
            }
        }
    }
}
