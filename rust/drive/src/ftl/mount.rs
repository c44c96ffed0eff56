//! Finding a drive on a chip, and recovering from what a cut left.

use super::blocks::{Block, Blocks, Owner, Urgency};
use super::ending::{ends_cleanly, flush_was_cut, last_pages};
use super::header::Kind;
use super::ledger::Kept;
use super::scan::{OWN_LAYER, Page, Scanned, scan};
use super::survey::Survey;
use super::{Ftl, Victim, room};
use crate::nand::{Nand, Shape};
use crate::{Error, Result};
use std::collections::BTreeSet;

const FEW_BLOCKS: usize = 8;
const DOUBT: &str = "both copies of a record of the drive may be lost, so any page may be an \
    older version; mount it with a stronger policy, or with salvage to read it all the same";

impl Ftl {
    /// With `salvage` it is read-only, and returns the newest copy that it finds of each page even
    /// if it cannot vouch for that. The chip is one die: only a replay has more, and it never mounts.
    pub fn mount(mut nand: Box<dyn Nand>, victim: Option<Victim>, salvage: bool) -> Result<Self> {
        let (shape, bad) = (nand.shape(), nand.bad_blocks()?);
        let suits = shape.page_size >= room::LEAST_PAGE_SIZE;
        let scanned = scan(&mut *nand, &bad)?;
        let found = suits.then(|| Survey::of(&shape, &scanned, None)).flatten();
        let found = found.ok_or_else(|| no_drive(&scanned))?;
        let latest = found.newest.header.sequence;
        let in_doubt = found.has_gap || found.may_be_stale(&scanned);
        let taken: BTreeSet<u32> = found.held().into_iter().chain(bad.iter().copied()).collect();
        let is_full = taken.len() == shape.blocks as usize;
        let may_write = shape.writable && !salvage && !in_doubt;
        let has_slack =
            room::slack(&shape, shape.blocks - bad.len() as u32, found.latest.pages.into())
                .is_some();
        let freed = (is_full && may_write && has_slack)
            .then(|| give_up_a_block(&shape, &scanned, &bad, &found))
            .flatten();
        let (dropped, survey) = freed.map_or((None, found), |(block, rest)| (Some(block), rest));

        let was_cut = dropped.is_some() || !ends_cleanly(&shape, &scanned, &survey);
        let ends = if was_cut { last_pages(&scanned) } else { Vec::new() };
        let blocks = blocks_of(shape, bad, &scanned, &survey, dropped, &ends);
        // Beside a tear, one more lost page would look like a lost record. But if recorded pages
        // are missing it is no mere tear, and another policy may yet read them.
        let is_torn = |block: &Scanned| block.torn_tail > 0 && survey.is_recent(block);
        let has_tear =
            blocks.to_erase.iter().any(|&x| is_torn(&scanned[x as usize])) && survey.lost() == 0;
        let mut ftl = Self::empty(nand, survey.latest.pages, blocks, victim);
        // A page that cannot be read now may be another time, and must not then seem the newest.
        let unseen: u64 = scanned.iter().map(|block| u64::from(block.unreadable)).sum();
        ftl.log.sequence = latest + 1 + unseen + u64::from(shape.pages_per_word_line);
        ftl.take_on(survey);
        ftl.doubt = (in_doubt && !salvage).then(|| DOUBT.into());
        ftl.report.read_only = match () {
            () if salvage => Some("it was mounted to salvage its data".into()),
            () if !shape.writable => Some("its image is open for reading only".into()),
            () => ftl.doubt.clone(),
        };
        ftl.check_wear();
        if ftl.blocks.free() == 0 {
            ftl.out_of_room();
        }
        if ftl.report.read_only.is_some() {
            ftl.close();
        } else if was_cut || has_tear || ftl.blocks.free() < ftl.reserve().min(2) {
            // A page that was torn late reads now and not for long, so its block is emptied now.
            let bad = ftl.blocks.bad();
            match ftl.write_records() {
                // The one free block has failed, and there may be one to give up.
                Err(Error::ReadOnly(_)) if ftl.blocks.bad() > bad => {
                    return Self::mount(ftl.nand, ftl.victim, false);
                }
                Err(Error::ReadOnly(_)) => ftl.close(),
                outcome => outcome?,
            }
        }
        Ok(ftl)
    }

    /// The host has changed nothing yet, so its flushes are owed nothing.
    fn close(&mut self) {
        (self.log.is_closed, self.ledger.is_unfinished) = (true, false);
        self.dirty.clear();
    }

    fn take_on(&mut self, Survey { latest, records, map, dirty, newest, .. }: Survey) {
        (self.map, self.dirty, self.ledger.latest) = (map, dirty, latest);
        self.log.mount = newest.header.mount.wrapping_add(1);
        for (number, (record, pages)) in records {
            self.log.stamp = (number as u16).wrapping_sub(u16::from(pages.len() < 2));
            let bytes = pages[0].payload.iter().flat_map(|x| &x[..self.shape.page_size]).copied();
            let copies = pages.iter().map(|page| (page.place, page.fading)).collect();
            let swept = record.preamble.swept;
            self.ledger.keep(number, Kept { bytes: bytes.collect(), swept, copies });
        }
    }
}

fn no_drive(blocks: &[Scanned]) -> Error {
    if blocks.iter().any(|block| block.torn_tail > 0 || !block.pages.is_empty()) {
        return Error::Lost(format!(
            "no record of a drive can be read on the chip; {OWN_LAYER}. Otherwise it is too \
             damaged for this policy, or its format was cut short; mount it with a stronger \
             policy, or format it again, which erases it"
        ));
    }
    let make = "make one with `qmbc-emu drive format`, or Drive.format";
    Error::input(if blocks.is_empty() {
        format!("the chip holds no drive; {make}")
    } else {
        format!(
            "the chip has data, but holds no drive of the layer that ships; {OWN_LAYER}. Otherwise \
             {make}, which erases it"
        )
    })
}

/// A mount needs a free block: it continues no open one, whose next page may be torn and look blank.
/// If there is none, one of two kinds can be given up.
///
/// A block that had been emptied may seem to hold the second copy of a record. And after a cut in a
/// collection, the block that was being filled has copies of pages that still exist. The host's own
/// pages can be in its last word line, or after a failed program in its first, and were not flushed.
fn give_up_a_block<'a>(
    shape: &Shape,
    blocks: &'a [Scanned],
    bad: &[u32],
    whole: &Survey,
) -> Option<(u32, Survey<'a>)> {
    let line = |page: &Page| page.place.page / shape.pages_per_word_line;
    let (last, ends) = (whole.newest.place.block, [0, line(whole.newest)]);
    let is_spare = |page: &Page| page.header.kind != Kind::Written || ends.contains(&line(page));
    let filling = blocks[last as usize].pages.iter().all(is_spare).then_some(last);
    let emptied = &whole.held() - &whole.data_blocks();
    let kinds = emptied.into_iter().filter(|&block| block != last).chain(filling);
    kinds.filter(|block| !bad.contains(block)).find_map(|block| {
        let rest = Survey::of(shape, blocks, Some(block))?;
        let is_whole = rest.latest == whole.latest
            || (block == last && flush_was_cut(shape, blocks, bad, whole));
        (is_whole && !rest.has_gap && rest.lost() <= whole.lost()).then_some((block, rest))
    })
}

fn blocks_of(
    shape: Shape,
    bad: Vec<u32>,
    scanned: &[Scanned],
    survey: &Survey,
    dropped: Option<u32>,
    ends: &[&Page],
) -> Blocks {
    let erases = |block: &Scanned| block.pages.first().map(|page| page.header.erases);
    let known: Vec<u64> = scanned.iter().filter_map(erases).map(u64::from).collect();
    let usual = known.iter().sum::<u64>().div_ceil(known.len().max(1) as u64) as u32;
    // An unreadable page may be a write that was not flushed, so its block goes with the open ones.
    // But if there are many, the chip has faded, and another policy may yet read them.
    let is_unsettled = |x: &Page| x.header.sequence >= survey.latest.settled;
    let may_hide = |x: &Scanned| {
        x.torn_tail > 0 || (x.unreadable > 0 && x.pages.last().is_some_and(is_unsettled))
    };
    let are_few = scanned.iter().filter(|x| may_hide(x)).count() <= FEW_BLOCKS;
    let owner = |Page { place, header, .. }: &Page| {
        let owner = Owner::of(header.kind, header.key);
        let is_live = match owner {
            Owner::Page(page) => survey.map.get(&page).is_some_and(|x| x.place == Some(*place)),
            Owner::Record(number) => (survey.records.get(&number))
                .is_some_and(|(_, copies)| copies.iter().any(|copy| copy.place == *place)),
            Owner::Nobody => false,
        };
        if is_live { owner } else { Owner::Nobody }
    };
    let line = |page: &Page| page.place.page / shape.pages_per_word_line;
    let may_fade = |end: &&&Page| {
        let pages = &scanned[end.place.block as usize].pages;
        pages.iter().any(|page| line(page) == line(end) && owner(page) != Owner::Nobody)
    };
    let suspects: BTreeSet<u32> =
        ends.iter().filter(may_fade).map(|end| end.place.block).chain(dropped).collect();
    let mut blocks = Blocks::new(shape, bad);
    for (index, block) in (0..).zip(scanned) {
        let was_open = block.pages.iter().any(|page| page.header.kind != Kind::Padding)
            && (block.has_room
                || (block.torn_tail > 0 && survey.is_recent(block))
                || suspects.contains(&index));
        let must_go = was_open || (are_few && may_hide(block));
        let urgency = match block.pages.is_empty() {
            true if must_go => Urgency::First,
            true if block.torn_tail == 0 => Urgency::Blank,
            false if must_go => Urgency::Soon,
            _ => Urgency::None,
        };
        blocks.to_erase.extend(must_go.then_some(index));
        let mut found =
            Block { erases: erases(block).unwrap_or(usual), urgency, ..Block::default() };
        for page in &block.pages {
            found.claim(page.place.page, owner(page), page.header.sequence);
        }
        blocks.push(found);
    }
    blocks
}
