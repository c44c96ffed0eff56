//! Gray maps: the bits that each level stands for, and so the references that a page needs.
//!
//! Here a one is a bit that takes charge, so the erased level is all zeros. Users, like datasheets,
//! write the inverse.

use crate::{Error, Result};
use qmbc_coding::ensure;
use qmbc_coding::lanes::Planes;
use serde::Serialize;

/// For each type of cell, the first is its default. A name counts each page's references. 2-3-2 is
/// from Lee et al., ISCA 2025, and 1-2-4 from Cui et al., ACM TODAES 2021. 4-3-4-4 is our own, as
/// even as fifteen references allow.
const GRAY_MAPS: [(&str, &str); 6] = [
    ("1", "1 0"),
    ("1-2", "11 10 00 01"),
    ("2-3-2", "111 011 001 000 010 110 100 101"),
    ("1-2-4", "111 110 100 101 001 000 010 011"),
    ("4-3-4-4", "1111 0111 0011 0001 1001 1000 0000 0010 0110 0100 0101 1101 1100 1110 1010 1011"),
    ("1-2-4-8", "1111 1110 1100 1101 1001 1000 1010 1011 0011 0010 0000 0001 0101 0100 0110 0111"),
];

/// In the order in which they are programmed. MLC has the first and the third.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum PageType {
    Lsb,
    Csb,
    Msb,
    Tsb,
}

impl PageType {
    pub const ALL: [Self; 4] = [Self::Lsb, Self::Csb, Self::Msb, Self::Tsb];

    pub fn name(self) -> &'static str {
        ["lsb", "csb", "msb", "tsb"][self as usize]
    }
}

/// Some bits for each level.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Gray {
    bits: usize,
    /// The cells are on the lowest so many levels. Those above have the code of the last.
    used: usize,
    codes: [u8; 16],
}

impl Gray {
    /// A name, or each level's bits from the erased level up, for cells of so many `bits`. An empty
    /// text is the default.
    pub fn parse(text: &str, bits: usize) -> Result<Self> {
        let shipped = || GRAY_MAPS.iter().filter(|(name, _)| name.split('-').count() == bits);
        let named = shipped().find(|(name, _)| text.trim().is_empty() || *name == text.trim());
        let words = named.map_or(text, |(_, words)| words).split([' ', ',', '\t', '\n', '\r']);
        let code = |word: &str| {
            let is_bits = word.len() == bits && word.bytes().all(|x| matches!(x, b'0' | b'1'));
            is_bits.then(|| word.bytes().rfold(0, |code, x| code << 1 | u8::from(x == b'0')))
        };
        let codes: Option<Vec<u8>> = words.filter(|word| !word.is_empty()).map(code).collect();
        let Some(codes) = codes.filter(|codes| codes.len() == 1 << bits) else {
            let names: Vec<_> = shipped().map(|(name, _)| *name).collect();
            return Err(Error::Input(format!(
                "the Gray map is {text:.200?}; for these cells choose {}, or give the bits of all {} \
                 levels from the erased one up, LSB first, as in {:?}",
                names.join(" or "),
                1 << bits,
                shipped().next().map_or("", |(_, words)| words)
            )));
        };
        ensure!(codes[0] == 0, "the Gray map is {text:.200?}; its erased level must be all ones");
        for (level, pair) in (1..).zip(codes.windows(2)) {
            ensure!(
                (pair[0] ^ pair[1]).count_ones() == 1 && !codes[..level].contains(&pair[1]),
                "the Gray map is {text:.200?}; level {level} must differ from level {} in one bit, \
                 and repeat no other",
                level - 1
            );
        }
        Ok(Self::of(bits, &codes))
    }

    fn of(bits: usize, codes: &[u8]) -> Self {
        let used = codes.len();
        Self { bits, used, codes: std::array::from_fn(|level| codes[level.min(used - 1)]) }
    }

    /// Each level's bits as [`Gray::parse`] takes them.
    pub fn words(&self) -> Vec<String> {
        let bit = |code: u8, page: usize| if code >> page & 1 == 1 { '0' } else { '1' };
        let word = |&code: &u8| (0..self.bits).map(|page| bit(code, page)).collect();
        self.codes().iter().map(word).collect()
    }

    pub fn bits(&self) -> usize {
        self.bits
    }

    /// Of the levels that are in use.
    pub fn codes(&self) -> &[u8] {
        &self.codes[..self.used]
    }

    /// The map of a word line that has had only its first `passes` pages.
    ///
    /// Its cells wait on the lowest levels, in the order in which their bits so far first occur. So no
    /// later page needs a cell to go down.
    pub fn after(&self, passes: usize) -> Self {
        let mut codes = Vec::with_capacity(1 << passes);
        for code in self.codes().iter().map(|code| code & ((1 << passes) - 1)) {
            if !codes.contains(&code) {
                codes.push(code);
            }
        }
        Self::of(passes, &codes)
    }

    pub fn page_type(&self, index: usize) -> PageType {
        PageType::ALL[if self.bits == 2 { 2 * index } else { index }]
    }

    /// The page at `index` of a word line that has had `passes` pages.
    pub fn page(&self, index: usize, passes: usize) -> GrayPage {
        let open = self.after(passes.max(1));
        let codes = match passes {
            0 => open.codes,
            _ if index < passes => open.codes.map(|code| code >> index & 1),
            // The die senses a page that is yet to come where no cell is, and so finds it blank.
            _ => std::array::from_fn(|level| u8::from(level + 1 >= self.used)),
        };
        GrayPage {
            kind: self.page_type(index),
            map: Self { bits: 1, codes, ..open },
            flagged: false,
        }
    }

    /// Those at which the code changes, ascending.
    pub fn references(&self) -> impl Iterator<Item = usize> {
        (1..self.codes.len()).filter(|&r| self.codes[r - 1] != self.codes[r])
    }

    pub fn codes_of(&self, levels: &Planes) -> Planes {
        levels.mapped(self.bits, &self.codes)
    }

    /// The inverse, for cells of `width` bits.
    pub fn levels_of(&self, codes: &Planes, width: usize) -> Planes {
        let mut levels = [0; 16];
        self.codes().iter().zip(0..).for_each(|(&code, level)| levels[usize::from(code)] = level);
        codes.mapped(width, &levels)
    }

    /// The bits of their codes that are unknown, in cells whose levels have `hidden` low bits.
    pub fn unknown(&self, levels: &Planes, hidden: &Planes) -> Planes {
        let (s, mut unknown) = (hidden.s(), Planes::zeros(self.bits, hidden.len()));
        for b in (0..s).take_while(|&b| hidden.words.iter().skip(b).step_by(s).any(|&x| x != 0)) {
            let varying = std::array::from_fn(|level| {
                let set = &self.codes[level >> (b + 1) << (b + 1)..][..2 << b];
                set.iter().fold(0, |mask, code| mask | code ^ set[0])
            });
            let varying = levels.mapped(self.bits, &varying);
            for (index, (word, bits)) in unknown.words.iter_mut().zip(varying.words).enumerate() {
                *word |= bits & hidden.words[index / self.bits * s + b];
            }
        }
        unknown
    }

    /// The nearest level with another code.
    pub fn other_than(&self, level: u8) -> u8 {
        let differs = |&other: &u8| self.codes[other as usize] != self.codes[level as usize];
        (0..16).filter(differs).min_by_key(|other| other.abs_diff(level)).unwrap_or(level)
    }
}

/// One of the pages that share a word line, as the die's flags say that it is to be read.
#[derive(Clone, Copy)]
pub struct GrayPage {
    pub kind: PageType,
    /// Of one bit.
    pub map: Gray,
    /// Whether its own flag says that it holds data, whatever the cells have come to.
    pub flagged: bool,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shipped() -> impl Iterator<Item = (&'static str, Gray)> {
        let parse = |name: &'static str| Gray::parse(name, name.split('-').count()).unwrap();
        GRAY_MAPS.into_iter().map(move |(name, _)| (name, parse(name)))
    }

    #[test]
    fn a_name_counts_the_references_of_its_pages() {
        for (name, gray) in shipped() {
            let count = |index| gray.page(index, gray.bits).map.references().count().to_string();
            assert_eq!((0..gray.bits).map(count).collect::<Vec<_>>().join("-"), name);
        }
    }

    #[test]
    fn no_page_lowers_a_cell() {
        for (name, gray) in shipped() {
            for &code in gray.codes() {
                let level = |passes: usize| {
                    let so_far = code & ((1 << passes) - 1);
                    gray.after(passes).codes().iter().position(|&x| x == so_far).unwrap()
                };
                assert!((1..=gray.bits).map(level).is_sorted(), "{name} {code}");
            }
        }
    }

    #[test]
    fn a_bit_is_unknown_where_the_levels_of_a_set_differ_in_it() {
        for (_, gray) in shipped() {
            let s = gray.bits;
            let cases: Vec<(u8, u8)> =
                (0..1 << s).flat_map(|level| (0..=s as u8).map(move |j| (level, j))).collect();
            let (levels, masks): (Vec<u8>, Vec<u8>) =
                cases.iter().map(|&(level, j)| (level, (1 << j) - 1)).unzip();
            let [levels, hidden] = [levels, masks].map(|x| Planes::from_symbols(s, &x));
            let plainly = |&(level, j): &(u8, u8)| {
                let set = (0..1u8 << s).filter(|other| other >> j == level >> j);
                set.fold(0, |mask, x| mask | gray.codes[x as usize] ^ gray.codes[level as usize])
            };
            let expected: Vec<u8> = cases.iter().map(plainly).collect();
            assert_eq!(gray.unknown(&levels, &hidden).to_symbols(), expected);
            assert_eq!(gray.levels_of(&gray.codes_of(&levels), s), levels);
        }
    }
}
