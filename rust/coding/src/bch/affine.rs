//! Equations L(x) = c in GF(2^m), where L is linear over GF(2), as x^4 + a x^2 + b x is.

use super::logs::MAX_M;

/// L in echelon form.
#[derive(Clone, Default)]
pub struct Linear {
    /// Each is an image, in the high half, and what maps to it. None has an earlier one's top bit.
    rows: [u32; MAX_M],
    rank: usize,
    kernel: [u16; MAX_M],
    nullity: usize,
}

impl Linear {
    /// `image(i)` is L(alpha^i).
    pub fn new(m: usize, image: impl Fn(u32) -> u16) -> Self {
        let mut map = Self::default();
        for i in 0..m as u32 {
            let row = map.reduce(u32::from(image(i)) << 16 | 1 << i);
            if let Ok(vanishing) = u16::try_from(row) {
                map.kernel[map.nullity] = vanishing;
                map.nullity += 1;
            } else {
                map.rows[map.rank] = row;
                map.rank += 1;
            }
        }
        map
    }

    /// A basis of the solutions of L(x) = 0.
    pub fn kernel(&self) -> &[u16] {
        &self.kernel[..self.nullity]
    }

    /// One solution of L(x) = c.
    pub fn solve(&self, c: u16) -> Option<u16> {
        self.reduce(u32::from(c) << 16).try_into().ok()
    }

    fn reduce(&self, row: u32) -> u32 {
        // Adding a row makes the number smaller just when that clears the row's top bit.
        self.rows[..self.rank].iter().fold(row, |row, known| row.min(row ^ known))
    }
}
