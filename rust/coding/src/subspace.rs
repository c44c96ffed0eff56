//! Additive subgroups of GF(2^s), which are GF(2) subspaces, and their cosets.

/// A subspace in echelon form: entry i is zero, or a basis vector whose highest bit is i.
#[derive(Clone, Copy, Default, Debug)]
pub struct Subspace([u8; 8]);

impl Subspace {
    /// What an erasure of type `bits` hides.
    #[inline]
    pub fn low_bits(bits: u8) -> Self {
        let kept = u64::MAX.checked_shr(64 - 8 * u32::from(bits)).unwrap_or(0);
        Self((0x8040_2010_0804_0201 & kept).to_le_bytes())
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.0 == [0; 8]
    }

    #[inline]
    pub fn dim(self) -> usize {
        self.basis().count()
    }

    #[inline]
    pub fn basis(self) -> impl Iterator<Item = u8> {
        let mut rest = u64::from_le_bytes(self.0);
        std::iter::from_fn(move || {
            let shift = (rest != 0).then(|| rest.trailing_zeros() & !7)?;
            let vector = (rest >> shift) as u8;
            rest &= !(0xFF << shift);
            Some(vector)
        })
    }

    /// Grows the subspace to hold `vector`.
    #[inline]
    pub fn insert(&mut self, mut vector: u8) {
        while vector != 0 {
            let slot = &mut self.0[vector.ilog2() as usize];
            if *slot == 0 {
                *slot = vector;
            }
            vector ^= *slot;
        }
    }

    /// The sumset.
    #[inline]
    pub fn sum(mut self, other: Self) -> Self {
        other.basis().for_each(|vector| self.insert(vector));
        self
    }

    /// The image under multiplication, given as a table from [`crate::Field::times`].
    #[inline]
    pub fn scaled(self, times: &[u8; 256]) -> Self {
        let mut image = Self::default();
        self.basis().for_each(|vector| image.insert(times[vector as usize]));
        image
    }

    /// The least element of `value + self`.
    #[inline]
    pub fn reduce(self, value: u8) -> u8 {
        self.0.iter().rev().fold(value, |least, vector| least.min(least ^ vector))
    }

    /// The elements of `value + self`, in ascending order.
    pub fn coset(self, value: u8) -> Vec<u8> {
        let mut elements = vec![value];
        for vector in self.basis() {
            elements.extend(elements.clone().iter().map(|x| x ^ vector));
        }
        elements.sort_unstable();
        elements
    }

    /// Solves `times[e] + offset ∈ target` for e in this subspace.
    ///
    /// The solutions are a coset, returned as an element and a subspace; `None` if there are none.
    #[inline]
    pub fn solve(self, times: &[u8; 256], offset: u8, target: Self) -> Option<(u8, Self)> {
        // Elimination on images, each carrying the element of `self` that it came from.
        let (mut images, mut sources) = (target.0, [0u8; 8]);
        let eliminate = |images: &[u8; 8], sources: &[u8; 8], mut image: u8, mut source: u8| {
            while image != 0 && images[image.ilog2() as usize] != 0 {
                let top = image.ilog2() as usize;
                image ^= images[top];
                source ^= sources[top];
            }
            (image, source)
        };
        let mut kernel = Self::default();
        for vector in self.basis() {
            match eliminate(&images, &sources, times[vector as usize], vector) {
                (0, source) => kernel.insert(source),
                (image, source) => {
                    images[image.ilog2() as usize] = image;
                    sources[image.ilog2() as usize] = source;
                }
            }
        }
        let (left, element) = eliminate(&images, &sources, offset, 0);
        (left == 0).then_some((element, kernel))
    }
}
