//! The set decoder's rule at a check, as bit masks.
//!
//! An edge is *open* to the linear functional u if u is not all zero on the symbol's scaled subgroup.
//! Where one edge alone is open to u, its subgroup shrinks to the part on which u is zero.

use crate::Field;
use crate::field::dot;
use crate::simd::ones;
use crate::subspace::Subspace;
use std::ops::{BitAnd, BitOr};

/// The largest q whose functionals fit one word.
pub const ONE_WORD: usize = 64;

/// A set of functionals, in W words.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Functionals<const W: usize>([u64; W]);

impl<const W: usize> Functionals<W> {
    pub const NONE: Self = Self([0; W]);

    pub fn only(u: usize) -> Self {
        Self(std::array::from_fn(|word| u64::from(word == u / 64) << (u % 64)))
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self != Self::NONE
    }

    #[inline(always)]
    pub fn without(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & !other.0[word]))
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..W).flat_map(move |word| ones(self.0[word]).map(move |bit| 64 * word + bit))
    }
}

impl<const W: usize> BitOr for Functionals<W> {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl<const W: usize> BitAnd for Functionals<W> {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

pub struct Openings<'a, const W: usize> {
    field: &'a Field,
    /// For each element, the functionals that are one on it.
    of_element: Box<[Functionals<W>; 256]>,
}

impl<'a, const W: usize> Openings<'a, W> {
    pub fn new(field: &'a Field) -> Self {
        let mut of_element = Box::new([Functionals::NONE; 256]);
        for y in 1..field.q() {
            for u in (1..field.q()).filter(|&u| dot(u, y)) {
                of_element[y] = of_element[y] | Functionals::only(u);
            }
        }
        Self { field, of_element }
    }

    /// What an edge with this label and subgroup is open to.
    #[inline(always)]
    pub fn of(&self, label: u8, space: Subspace) -> Functionals<W> {
        let times = self.field.times(label);
        let open = |x: u8| self.of_element[times[x as usize] as usize];
        space.basis().fold(Functionals::NONE, |all, x| all | open(x))
    }

    /// The part of `space` on which `x -> u(label * x)` is zero.
    #[inline]
    pub fn shrunk(&self, label: u8, space: Subspace, u: usize) -> Subspace {
        let (times, mut kept, mut pivot) = (self.field.times(label), Subspace::default(), None);
        for x in space.basis() {
            let is_one = dot(u, times[x as usize].into());
            kept.insert(if is_one { x ^ *pivot.get_or_insert(x) } else { x });
        }
        kept
    }
}
