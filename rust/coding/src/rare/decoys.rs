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

/// The median of the degrees over 2. Sets of degree 2 are plain cycles, and far easier to find.
fn usual_degree(code: &Code) -> u32 {
    let degrees = (0..code.n()).map(|col| code.col(col).len() as u32);
    let mut degrees: Vec<u32> = degrees.filter(|&degree| degree > 2).collect();
    degrees.sort_unstable();
    degrees.get(degrees.len() / 2).copied().unwrap_or(2)
}

/// For a problem of one type.
pub fn sensitivities<const W: usize>(problem: &Problem, chances: &ByStratum) -> Vec<Sensitivity> {
    let Some(&(kind, tail)) = problem.types[0].first() else { return Vec::new() };
    let (degree, field) = (usual_degree(problem.code), problem.code.field());
    let mut eps = vec![0.0; field.s()];
    eps[kind as usize - 1] = tail;
    let channel = Channel::new(&eps).expect("a tail is a probability");
    let chance = |size: usize, seed: u64| {
        let (symbols, checks) = (vec![degree; size], vec![2; size * degree as usize / 2]);
        let code = build(field.clone(), &symbols, &checks, Growth::Random, seed).ok()?;
        let decoy = Problem::new(&code, &channel, Decoder::Set, problem.cancelled).ok()?;
        let pattern: Pattern = (0..size as u32).map(|col| (col, kind)).collect();
        Some(chance_of(&mut Tree::<W>::new(&decoy), &[pattern], 1, chances))
    };
    let of_size = |size| {
        // A decoy in several parts has no path.
        let shapes = (0..SHAPES).filter_map(|seed| chance(size, seed));
        let mut shapes: Vec<f64> = shapes.filter(|&chance| chance > 0.0).collect();
        shapes.sort_by(f64::total_cmp);
        shapes.get(shapes.len() / 4).map(|&chance| Sensitivity { kind, size, chance })
    };
    (2..=LONGEST / UNIT).step_by(2).filter_map(of_size).collect()
}
