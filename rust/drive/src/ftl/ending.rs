//! How the writing of earlier mounts ended: with a whole flush, or perhaps with a cut.

use super::header::Kind;
use super::scan::{Page, Scanned};
use super::survey::Survey;
use crate::nand::Shape;

/// Whether the last thing done was a flush, to its end. A recovery is one too, so that a mount
/// takes up one that was cut, wherever that was.
pub fn ends_cleanly(shape: &Shape, blocks: &[Scanned], survey: &Survey) -> bool {
    let is_old_head = |block: &Scanned| {
        let is_old = |page: &Page| page.header.mount != survey.newest.header.mount;
        block.has_room && block.pages.iter().any(|x| x.header.kind != Kind::Padding && is_old(x))
    };
    survey.records.values().next_back().is_some_and(|(_, copies)| copies.len() == 2)
        && is_sealed(shape, blocks, survey.latest.as_of)
        && !blocks.iter().any(is_old_head)
}

/// Whether a word line of padding follows all that has called for one, from that sequence number on.
fn is_sealed(shape: &Shape, blocks: &[Scanned], as_of: u64) -> bool {
    let width = shape.pages_per_word_line;
    let pages = blocks.iter().flat_map(|block| &block.pages);
    let telling = pages.filter(|Page { place, header, .. }| match header.kind {
        _ if header.sequence < as_of => false,
        Kind::Padding => place.page.is_multiple_of(width),
        Kind::Record => place.page < width,
        Kind::Written | Kind::Moved => true,
    });
    telling.max_by_key(|x| x.header.sequence).is_none_or(|x| x.header.kind == Kind::Padding)
}

/// On a chip with no free block, whether the flush of the newest record is sure not to have ended.
/// One that ends leaves a block free, but that may have failed since. So among bad blocks it takes
/// a last word line that is unfinished; or that is torn, with no damage that could be a lost copy.
pub fn flush_was_cut(shape: &Shape, blocks: &[Scanned], bad: &[u32], survey: &Survey) -> bool {
    let Page { place, header, .. } = survey.newest;
    let last = &blocks[place.block as usize];
    let used = last.pages.len() as u32 + last.unreadable;
    let ends_its_line = (place.page + 1).is_multiple_of(shape.pages_per_word_line);
    let is_unfinished = last.has_room && !used.is_multiple_of(shape.pages_per_word_line);
    let is_sibling = |x: &Page| x.header.mount == header.mount && x.place != *place;
    let may_hide_copy = |x: &Scanned| x.unreadable > 0 && x.pages.last().is_none_or(is_sibling);
    let is_torn = last.torn_tail > 0 && !blocks.iter().any(may_hide_copy);
    survey.records.keys().next_back().is_some_and(|&number| number as u16 != header.stamp)
        && (bad.is_empty() || (!ends_its_line && (is_unfinished || is_torn)))
}

/// The last page that is left of each mount. Only its word line can have been torn late, since the
/// same mount went on after any other.
pub fn last_pages(blocks: &[Scanned]) -> Vec<&Page> {
    let mut ends: Vec<&Page> = blocks.iter().filter_map(|block| block.pages.last()).collect();
    ends.sort_unstable_by_key(|page| std::cmp::Reverse(page.header.sequence));
    ends.dedup_by_key(|page| page.header.mount);
    ends
}
