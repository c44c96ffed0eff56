//! The codes that ship for a message size, of rate near 8/9.
//!
//! From about 2,500 symbols up one is quasi-cyclic with circulants of 64, which is what lets
//! [`crate::lanes`] and the soft decoder work on 64 cells an instruction.
//!
//! Its labels are those of [`super::best_labels`] for type 1: balanced, with short cycles broken.
//! The stage that mends failed frames is left out, since it takes seconds.

use super::best::resolvable;
use super::labelling::Labelling;
use super::shifts::choose_shifts;
use crate::graph::{Growth, build};
use crate::lanes::{LANES, LaneGraph, MAX_BITS};
use crate::random::Rng;
use crate::{Code, Field, Result};
use std::collections::BTreeSet;

const TYPE_1: [f64; 1] = [1.0];
/// Small enough for a chip to be made at once.
const SWEEP_WORK: f64 = 6e7;
const MOST_SWEEPS: usize = 10;
const DEGREE: usize = 3;
/// Message symbols for each check.
const MESSAGE_PER_CHECK: usize = 8;
const FEWEST_BASE_CHECKS: usize = 5;

/// The symbol degrees of a quasi-cyclic page code; a shorter one is regular. `docs/schemes.md` has what each was chosen by.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Family {
    /// All 3, for graded erasures.
    Regular,
    /// For noisy cells, over GF(q).
    Irregular,
    /// For noisy cells, over GF(2).
    Binary,
}

/// Each degree other than 3, with its share of the symbols.
type Degrees<'a> = &'a [(u32, f64)];

impl Family {
    fn degrees(self) -> Degrees<'static> {
        match self {
            Self::Regular => &[],
            Self::Irregular => &[(11, 0.05)],
            Self::Binary => &[(4, 0.55), (14, 0.12)],
        }
    }

    /// A code over GF(2^s) whose messages have at least `k` symbols. The same arguments give the
    /// same code.
    pub fn page_code(self, s: usize, k: usize) -> Result<Code> {
        let field = Field::new(1 << s, None)?;
        let base_k = k.div_ceil(LANES);
        if s > MAX_BITS || base_k < FEWEST_BASE_CHECKS * MESSAGE_PER_CHECK {
            return labelled(&graph(&field, k, &[], 0)?, 0);
        }
        // Only a base matrix of full rank can be encoded a circulant at a time; nearly all have it.
        for seed in 0.. {
            let code = labelled(&lifted(&field, base_k, self.degrees(), seed)?.expand()?, seed)?;
            if code.encoder()?.base().is_some() {
                return Ok(code);
            }
        }
        unreachable!("the search above ends only by returning")
    }
}

/// The default code.
pub fn page_code(s: usize, k: usize) -> Result<Code> {
    Family::Regular.page_code(s, k)
}

/// Whether `code` is, but for its labels, the first quasi-cyclic one that [`page_code`] tries for `k`.
pub fn has_page_graph(code: &Code, k: usize) -> bool {
    let places = |graph: &LaneGraph| -> BTreeSet<_> {
        graph.rows().iter().flatten().map(|link| (link.row, link.col, link.shift)).collect()
    };
    let base_k = k.div_ceil(LANES);
    code.lift().is_some_and(|own| {
        base_k >= FEWEST_BASE_CHECKS * MESSAGE_PER_CHECK
            && lifted(code.field(), base_k, &[], 0).is_ok_and(|ours| places(&ours) == places(own))
    })
}

fn lifted(field: &Field, base_k: usize, degrees: Degrees, seed: u64) -> Result<LaneGraph> {
    let base = graph(field, base_k, degrees, seed)?;
    let shifts = choose_shifts(&base, &mut Rng::new(&[seed]));
    Ok(LaneGraph::new(base, &shifts))
}

fn graph(field: &Field, k: usize, degrees: Degrees, seed: u64) -> Result<Code> {
    let m = ((k + MESSAGE_PER_CHECK / 2) / MESSAGE_PER_CHECK).max(2 * DEGREE - 1);
    let (n, mut col_degrees) = (k + m, Vec::new());
    // In fewer checks, the symbols of a high degree would share most of theirs.
    let most = (m / 2).max(DEGREE) as u32;
    for &(degree, share) in degrees {
        col_degrees.extend(std::iter::repeat_n(degree.min(most), (share * n as f64) as usize));
    }
    col_degrees.resize(n, DEGREE as u32);
    let edges = col_degrees.iter().sum::<u32>() as usize;
    let row_degrees: Vec<u32> = (0..m).map(|row| ((edges + row) / m) as u32).collect();
    build(field.clone(), &col_degrees, &row_degrees, Growth::Peg, seed)
}

fn labelled(graph: &Code, seed: u64) -> Result<Code> {
    let (mut labelling, mut rng) = (Labelling::new(graph, &TYPE_1), Rng::new(&[seed]));
    if graph.field().q() > 2 {
        labelling.balance(&resolvable(graph.field(), 1), &mut rng);
        labelling.break_cycles(
            ((SWEEP_WORK / labelling.sweep_work()) as usize).clamp(1, MOST_SWEEPS),
            &mut rng,
        );
    }
    labelling.code()
}
