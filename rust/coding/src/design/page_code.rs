//! The default code for a message size: symbol degree 3, rate near 8/9.
//!
//! From about 2,500 symbols up it is quasi-cyclic with circulants of 64, which is what lets
//! [`crate::lanes`] and the soft decoder work on 64 cells an instruction.
//!
//! Its labels are those of [`super::best_labels`] for type 1: balanced, with short cycles broken.
//! The stage that mends failed frames is left out, since it takes seconds.

use super::best::resolvable;
use super::labelling::Labelling;
use crate::graph::{Growth, build};
use crate::lanes::{LANES, LaneGraph, MAX_BITS};
use crate::random::Rng;
use crate::{Code, Field, Result};

const TYPE_1: [f64; 1] = [1.0];
/// Small enough for a chip to be made at once.
const SWEEP_WORK: f64 = 6e7;
const MOST_SWEEPS: usize = 10;
const DEGREE: usize = 3;
/// Message symbols for each check.
const MESSAGE_PER_CHECK: usize = 8;
const FEWEST_BASE_CHECKS: usize = 5;

/// A code over GF(2^s) whose messages have at least `k` symbols. The same arguments give the same code.
pub fn page_code(s: usize, k: usize) -> Result<Code> {
    let field = Field::new(1 << s, None)?;
    let base_k = k.div_ceil(LANES);
    if s > MAX_BITS || base_k < FEWEST_BASE_CHECKS * MESSAGE_PER_CHECK {
        return without_short_cycles(labelled_graph(&field, k, 0)?);
    }
    // Only a base matrix of full rank can be encoded a circulant at a time; nearly all have it.
    for seed in 0.. {
        let base = labelled_graph(&field, base_k, seed)?;
        let shifts = choose_shifts(&base, &mut Rng::new(&[seed]));
        let code = without_short_cycles(LaneGraph::new(base, &shifts).expand()?)?;
        if code.encoder()?.base().is_some() {
            return Ok(code);
        }
    }
    unreachable!("the search above ends only by returning")
}

/// A graph in which each check has equally many edges of each label 1, alpha, .. alpha^(s-1).
fn labelled_graph(field: &Field, k: usize, seed: u64) -> Result<Code> {
    let m = ((k + MESSAGE_PER_CHECK / 2) / MESSAGE_PER_CHECK).max(2 * DEGREE - 1);
    let (n, edges) = (k + m, (k + m) * DEGREE);
    let row_degrees: Vec<u32> = (0..m).map(|row| ((edges + row) / m) as u32).collect();
    let graph = build(field.clone(), &vec![DEGREE as u32; n], &row_degrees, Growth::Peg, seed)?;
    let mut labelling = Labelling::new(&graph, &TYPE_1);
    labelling.balance(&resolvable(field, 1), &mut Rng::new(&[seed]));
    labelling.code()
}

fn without_short_cycles(code: Code) -> Result<Code> {
    let mut labelling = Labelling::new(&code, &TYPE_1);
    let sweeps =
        if code.field().q() == 2 { 0 } else { (SWEEP_WORK / labelling.sweep_work()) as usize };
    labelling.break_cycles(sweeps.min(MOST_SWEEPS), &mut Rng::new(&[0]));
    labelling.code()
}

/// Gives each edge in turn the shift that closes the fewest short cycles in the lift.
fn choose_shifts(base: &Code, rng: &mut Rng) -> Vec<u8> {
    /// A cycle of four is worse than any number of longer ones. A cycle whose two edges share a
    /// label at every check is one that type-1 erasures can stop on.
    fn cost(length: usize, stops: bool) -> u64 {
        (if length == 4 { 1 << 32 } else { 1 }) * (if stops { 1 << 12 } else { 1 })
    }
    let edges = base.edges();
    let mut shifts = vec![0u8; edges.len()];
    let (mut of_row, mut of_col) =
        (vec![Vec::<usize>::new(); base.m()], vec![Vec::<usize>::new(); base.n()]);
    for (index, edge) in edges.iter().enumerate() {
        let mut costs = [0u64; LANES];
        // Paths from the edge's check: the last edge walked, the lane reached, and whether it stops.
        let mut paths = vec![(index, 0u8, true)];
        for length in [2, 4, 6] {
            let mut longer = Vec::new();
            for &(last, lane, stops) in &paths {
                let row = edges[last].row as usize;
                if length == 6 {
                    let closing = of_col[edge.col as usize]
                        .iter()
                        .filter(|&&e| e != last && edges[e].row as usize == row);
                    for &e in closing {
                        let stops = stops && edges[e].label == edges[last].label;
                        costs[lane.wrapping_add(shifts[e]) as usize % LANES] += cost(length, stops);
                    }
                    continue;
                }
                for &out in of_row[row].iter().filter(|&&out| out != last) {
                    let lane = lane.wrapping_add(shifts[out]);
                    let stops = stops && edges[out].label == edges[last].label;
                    if edges[out].col == edge.col {
                        costs[lane as usize % LANES] += cost(length, stops);
                    }
                    let onward =
                        of_col[edges[out].col as usize].iter().filter(|&&back| back != out);
                    longer
                        .extend(onward.map(|&back| (back, lane.wrapping_sub(shifts[back]), stops)));
                }
            }
            paths = longer;
        }
        let start = rng.below(LANES);
        let best = (start..LANES).chain(0..start).min_by_key(|&shift| costs[shift]);
        shifts[index] = best.unwrap_or(start) as u8;
        of_row[edge.row as usize].push(index);
        of_col[edge.col as usize].push(index);
    }
    shifts
}
