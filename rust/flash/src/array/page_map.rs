//! The pages of a block that are not plain blanks.

use super::page::Page;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// What a map of the chip needs to know without loading a page.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Flags(u8);

impl Flags {
    const PROGRAMMED: u8 = 1;
    const TORN: u8 = 2;
    const INJECTED: u8 = 4;

    fn of(page: &Page) -> Self {
        Self(
            u8::from(page.programmed) * Self::PROGRAMMED
                + u8::from(page.is_torn()) * Self::TORN
                + u8::from(!page.injection.is_empty()) * Self::INJECTED,
        )
    }

    pub fn programmed(self) -> bool {
        self.0 & Self::PROGRAMMED != 0
    }

    pub fn torn(self) -> bool {
        self.0 & Self::TORN != 0
    }

    pub fn injected(self) -> bool {
        self.0 & Self::INJECTED != 0
    }
}

pub type Held = BTreeMap<u32, Arc<Page>>;

/// Kept as runs, which is also how an image stores them, so that a program costs no more in a long
/// block than in a short one.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct PageMap {
    /// Ascending and apart; neighbours that touch differ in their flags.
    runs: Vec<(Range<u32>, Flags)>,
    /// The pages that are in memory. The others are in the image. A fork shares this until it
    /// changes a page, which a read of the block does not.
    held: Option<Arc<Held>>,
}

impl PageMap {
    pub fn iter(&self) -> impl Iterator<Item = (u32, Flags)> {
        self.runs.iter().flat_map(|(pages, flags)| pages.clone().map(|page| (page, *flags)))
    }

    /// A copy that holds no page in memory.
    pub fn outline(&self) -> Self {
        Self { runs: self.runs.clone(), held: None }
    }

    pub fn held(&self) -> &Held {
        static NONE: Held = Held::new();
        self.held.as_deref().unwrap_or(&NONE)
    }

    pub fn held_mut(&mut self) -> &mut Held {
        Arc::make_mut(self.held.get_or_insert_default())
    }

    /// Keeps these pages in memory too.
    pub fn hold(&mut self, pages: impl IntoIterator<Item = (u32, Arc<Page>)>) {
        pages.into_iter().for_each(|(number, page)| _ = self.held_mut().insert(number, page));
    }

    pub fn take_held(&mut self) -> Held {
        self.held.take().map(Arc::unwrap_or_clone).unwrap_or_default()
    }

    pub fn runs(&self) -> &[(Range<u32>, Flags)] {
        &self.runs
    }

    pub fn numbers(&self) -> impl Iterator<Item = u32> {
        self.iter().map(|(page, _)| page)
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub fn any_programmed(&self) -> bool {
        self.runs.iter().any(|(_, flags)| flags.programmed())
    }

    /// One past the last page.
    pub fn end(&self) -> u32 {
        self.runs.last().map_or(0, |(pages, _)| pages.end)
    }

    /// The first run that ends after `page`.
    fn run_from(&self, page: u32) -> usize {
        self.runs.partition_point(|(pages, _)| pages.end <= page)
    }

    pub fn contains(&self, page: u32) -> bool {
        self.runs.get(self.run_from(page)).is_some_and(|(pages, _)| pages.start <= page)
    }

    /// The pages of this that `other` lacks.
    pub fn without(&self, other: &Self) -> Vec<Range<u32>> {
        let mut lacking = Vec::new();
        for (pages, _) in &self.runs {
            let mut start = pages.start;
            let others = other.runs[other.run_from(start)..].iter();
            for (kept, _) in others.take_while(|(kept, _)| kept.start < pages.end) {
                lacking.push(start..kept.start);
                start = kept.end;
            }
            lacking.push(start..pages.end);
        }
        lacking.retain(|pages| !pages.is_empty());
        lacking
    }

    pub fn put(&mut self, number: u32, page: Page) {
        let flags = (page != Page::default()).then(|| Flags::of(&page));
        match flags {
            Some(_) => self.held_mut().insert(number, Arc::new(page)),
            None => self.held_mut().remove(&number),
        };
        // Only the runs that touch the page can change.
        let near = self.run_from(number.saturating_sub(1))
            ..self.runs.partition_point(|(pages, _)| pages.start <= number + 1);
        let old = &self.runs[near.clone()];
        let before = old.iter().map(|(pages, flags)| (pages.start..pages.end.min(number), *flags));
        let after =
            old.iter().map(|(pages, flags)| (pages.start.max(number + 1)..pages.end, *flags));
        let own = flags.map(|flags| (number..number + 1, flags));
        let mut runs: Vec<_> = before.chain(own).chain(after).collect();
        runs.retain(|(pages, _)| !pages.is_empty());
        runs.dedup_by(|next, run| {
            let joins = (run.0.end, run.1) == (next.0.start, next.1);
            run.0.end = if joins { next.0.end } else { run.0.end };
            joins
        });
        self.runs.splice(near, runs);
    }
}

/// Runs of `[first, count, flags]`.
impl Serialize for PageMap {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.runs.iter().map(|(run, flags)| (run.start, run.len(), flags.0)))
    }
}

impl<'de> Deserialize<'de> for PageMap {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut pages = Self::default();
        for (first, count, flags) in Vec::<(u16, u16, u8)>::deserialize(deserializer)? {
            let (first, count) = (u32::from(first), u32::from(count));
            if first < pages.end() || count == 0 {
                return Err(serde::de::Error::custom("runs of pages overlap or are empty"));
            }
            pages.runs.push((first..first + count, Flags(flags)));
        }
        Ok(pages)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use qmbc_coding::random::Rng;

    #[test]
    fn runs_agree_with_a_plain_map() {
        let (mut rng, mut pages, mut plain) = (Rng::new(&[1]), PageMap::default(), BTreeMap::new());
        let mut earlier = pages.clone();
        for step in 0..5000 {
            let (number, kind) = (rng.below(24) as u32, rng.below(4));
            let marker = (kind == 1).then_some(0);
            let page = Page { programmed: kind > 1, marker, ..Page::default() };
            match kind {
                0 => plain.remove(&number),
                _ => plain.insert(number, Flags::of(&page)),
            };
            pages.put(number, page);
            assert!(pages.iter().eq(plain.clone()));
            assert!(pages.held().keys().eq(plain.keys()));
            assert!((0..26).all(|page| pages.contains(page) == plain.contains_key(&page)));
            assert!(pages.runs.windows(2).all(|x| (x[0].0.end, x[0].1) != (x[1].0.start, x[1].1)));
            let gone = earlier.numbers().filter(|page| !plain.contains_key(page));
            assert!(earlier.without(&pages).into_iter().flatten().eq(gone));
            if step % 16 == 0 {
                earlier = pages.clone();
            }
        }
    }
}
