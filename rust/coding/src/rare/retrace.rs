//! The chance that a walk of the [tree](super::tree) finds a given pattern.

use super::quotas::{ByStratum, Stratum};
use super::tree::{Guide, Reach, Tree};
use crate::montecarlo::Pattern;

/// The path to one pattern from one root.
struct Path<'a> {
    pattern: &'a [(u32, u8)],
    chances: &'a ByStratum,
    /// Stays zero if the path ends at a part of the pattern.
    chance: f64,
}

impl Guide for Path<'_> {
    const IS_SINGLE: bool = true;

    fn admit(&mut self, col: u32, kind: u8, stratum: Stratum, parent: Reach) -> Option<Reach> {
        let reach = || Reach::new(self.chances.below(parent.chance, stratum));
        self.pattern.contains(&(col, kind)).then(reach)
    }

    fn found(&mut self, pattern: Pattern, _: Stratum, leaf: Reach) {
        if pattern == self.pattern {
            self.chance = leaf.chance;
        }
    }
}

/// That any of `views` is found from any of its symbols that is a root, as every `lanes`-th one is.
pub fn chance_of<const W: usize>(
    tree: &mut Tree<W>,
    views: &[Pattern],
    lanes: u32,
    chances: &ByStratum,
) -> f64 {
    let mut log_missed = 0.0;
    for pattern in views {
        for &(col, kind) in pattern.iter().filter(|x| x.0 % lanes == 0) {
            let mut path = Path { pattern, chances, chance: 0.0 };
            tree.walk(&mut path, col, kind);
            log_missed += libm::log1p(-path.chance);
            if log_missed == f64::NEG_INFINITY {
                return 1.0;
            }
        }
    }
    -libm::expm1(log_missed)
}
