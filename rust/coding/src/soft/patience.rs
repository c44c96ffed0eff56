//! When an iterative decode ends.

pub const MAX_ITERATIONS: u32 = 60;
/// Iterations without fewer failing checks after which a decode is given up.
const PATIENCE: u32 = 8;

pub struct Patience {
    pub iterations: u32,
    /// The fewest checks that have failed, and after which iteration.
    best: (usize, u32),
    hopeful: usize,
}

impl Patience {
    /// A decode that has once left fewer than `hopeful` checks failing runs to the last iteration.
    pub fn endless_below(hopeful: usize) -> Self {
        Self { iterations: 0, best: (usize::MAX, 0), hopeful }
    }

    /// Counts an iteration, which left `failing` checks.
    pub fn is_over(&mut self, failing: usize) -> bool {
        self.iterations += 1;
        self.best = self.best.min((failing, self.iterations));
        let stalled = self.iterations - self.best.1 >= PATIENCE && self.best.0 >= self.hopeful;
        failing == 0 || stalled || self.iterations == MAX_ITERATIONS
    }
}
