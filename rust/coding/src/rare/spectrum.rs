//! Error rates by the size of the failure.

/// The most unresolved cells in each class but the last. Results files name classes by these.
pub const CLASS_ENDS: [u32; 17] = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 48, 64];
pub const LARGEST_SMALL: u32 = CLASS_ENDS[CLASS_ENDS.len() - 1];
const CLASSES: usize = CLASS_ENDS.len() + 1;

#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Spectrum {
    /// The probability of a failure of each class.
    pub frames: [f64; CLASSES],
    /// The expected number of unresolved cells in such failures.
    pub cells: [f64; CLASSES],
}

impl Spectrum {
    pub(super) fn add(&mut self, unresolved: u32, probability: f64) {
        let class = CLASS_ENDS.partition_point(|&end| end < unresolved);
        self.frames[class] += probability;
        self.cells[class] += probability * f64::from(unresolved);
    }

    pub fn fer(&self) -> f64 {
        self.frames.iter().sum()
    }

    pub fn unresolved(&self) -> f64 {
        self.cells.iter().sum()
    }
}
