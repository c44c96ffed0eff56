//! How likely a search was to find a failing set of each size, had the code one.
//!
//! A decoy is a random graph in which every check has two symbols. Its paths are retraced as if it were
//! part of the code, with the chances that the search really had.

use super::problem::Problem;
use super::quotas::{ByStratum, LONGEST, UNIT};
use super::retrace::chance_of;
use super::tree::Tree;
use crate::decode::Decoder;
use crate::graph::{Growth, build};
use crate::montecarlo::Pattern;
use crate::{Channel, Code};

const SHAPES: u64 = 9;

/// For a set of `size` symbols of one type. Three shapes in four are found at least as easily.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Sensitivity {
    pub kind: u8,
    pub size: usize,
    pub chance: f64,
}

/// The lowest degree that is common. Small sets are made of such symbols.
fn low_degree(code: &Code) -> u32 {
    let mut degrees: Vec<usize> = (0..code.n()).map(|col| code.col(col).len()).collect();
    (*degrees.select_nth_unstable(code.n() / 4).1).max(2) as u32
}

pub fn sensitivities<const W: usize>(problem: &Problem, chances: &ByStratum) -> Vec<Sensitivity> {
    let (degree, mut found) = (low_degree(problem.code), Vec::new());
    let bits = Channel::new(&[problem.channel.tail(1)]).expect("a tail is a probability");
    let channel = if problem.group == 1 { problem.channel } else { &bits };
    for size in (2..=LONGEST / UNIT).step_by(2) {
        let (symbols, checks) = (vec![degree; size], vec![2; size * degree as usize / 2]);
        let mut by_kind = vec![Vec::new(); problem.types[0].len()];
        for seed in 0..SHAPES {
            let field = problem.code.field().clone();
            let Ok(code) = build(field, &symbols, &checks, Growth::Random, seed) else { continue };
            let Ok(decoy) = Problem::new(&code, channel, Decoder::Set, problem.cancelled) else {
                continue;
            };
            let mut tree = Tree::<W>::new(&decoy);
            for (shapes, &(kind, _)) in by_kind.iter_mut().zip(&problem.types[0]) {
                let pattern: Pattern = (0..size as u32).map(|col| (col, kind)).collect();
                shapes.extend(chance_of(&mut tree, &[pattern], 1, chances));
            }
        }
        for (mut shapes, &(kind, _)) in by_kind.into_iter().zip(&problem.types[0]) {
            shapes.sort_by(f64::total_cmp);
            found.extend(shapes.get(shapes.len() / 4).map(|&chance| Sensitivity { kind, size, chance }));
        }
    }
    found.retain(|one| one.chance > 0.0);
    found
}
