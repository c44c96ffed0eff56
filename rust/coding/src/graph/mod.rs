//! Tanner graphs with given degrees and no repeated edges.

mod girth;
mod peg;

pub use girth::girth;

use crate::code::check_size;
use crate::random::Rng;
use crate::{Code, Edge, Error, Field, Result, counted, ensure};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Growth {
    /// Sockets matched at random.
    Random,
    /// Progressive edge growth, which avoids short cycles.
    Peg,
}

/// The first part of the path of each random stream, after the seed.
const GRAPH_STREAM: u64 = 1;
const LABEL_STREAM: u64 = 2;

/// A code with exactly these symbol and check degrees, and every label 1.
pub fn build(
    field: Field,
    col_degrees: &[u32],
    row_degrees: &[u32],
    growth: Growth,
    seed: u64,
) -> Result<Code> {
    let (n, m) = (col_degrees.len(), row_degrees.len());
    let total = |degrees: &[u32]| degrees.iter().map(|&degree| degree as usize).sum::<usize>();
    let (edges, sockets) = (total(col_degrees), total(row_degrees));
    check_size(n, m, edges)?;
    ensure!(
        edges == sockets,
        "the symbols have {edges} and the checks {sockets}; these must be equal",
        edges = counted(edges, "edge")
    );
    let most = |degrees: &[u32]| degrees.iter().max().map_or(0, |&degree| degree as usize);
    let (dv, dc) = (most(col_degrees), most(row_degrees));
    ensure!(
        dv <= m && dc <= n,
        "degrees up to ({dv}, {dc}) do not fit {m} and {n} without repeating an \
         edge; use a larger n or smaller degrees",
        m = counted(m, "check"),
        n = counted(n, "symbol")
    );
    let mut rng = Rng::new(&[seed, GRAPH_STREAM]);
    let mut rows_of = match growth {
        Growth::Random => match_sockets(col_degrees, row_degrees, &mut rng),
        Growth::Peg => peg::grow(col_degrees, row_degrees, &mut rng),
    };
    remove_repeats(&mut rows_of, &mut rng)?;
    let edges_of = |(col, rows): (usize, Vec<u32>)| {
        rows.into_iter().map(move |row| Edge { row, col: col as u32, label: 1 })
    };
    Code::new(field, n, m, &rows_of.into_iter().enumerate().flat_map(edges_of).collect::<Vec<_>>())
}

/// The same graph with each label drawn independently; `weights[x]` is proportional to P(x).
pub fn draw_labels(code: &Code, weights: &[f64], seed: u64) -> Result<Code> {
    let total: f64 = weights.iter().sum();
    ensure!(
        weights.len() == code.field().q()
            && weights[0] == 0.0
            && weights.iter().all(|&weight| weight >= 0.0)
            && total.is_normal(),
        "label weights must be one non-negative number for each field element, zero for 0"
    );
    let mut sum = 0.0;
    let cumulative: Vec<f64> = weights
        .iter()
        .map(|weight| {
            sum += weight;
            sum / total
        })
        .collect();
    let mut rng = Rng::new(&[seed, LABEL_STREAM]);
    let draw = |_| {
        let point = rng.unit();
        cumulative.partition_point(|&below| below <= point) as u8
    };
    code.with_labels(&code.edges().iter().map(draw).collect::<Vec<_>>())
}

fn match_sockets(col_degrees: &[u32], row_degrees: &[u32], rng: &mut Rng) -> Vec<Vec<u32>> {
    let copies = |(row, &degree): (usize, &u32)| std::iter::repeat_n(row as u32, degree as usize);
    let mut sockets: Vec<u32> = row_degrees.iter().enumerate().flat_map(copies).collect();
    rng.shuffle(&mut sockets);
    col_degrees.iter().map(|&degree| sockets.split_off(sockets.len() - degree as usize)).collect()
}

/// Trades each repeated edge's check with a random other edge's, which keeps all degrees.
fn remove_repeats(rows_of: &mut [Vec<u32>], rng: &mut Rng) -> Result<()> {
    let repeat = |rows: &[u32]| (1..rows.len()).find(|&i| rows[..i].contains(&rows[i]));
    let mut pending: Vec<usize> = (0..rows_of.len()).rev().collect();
    let mut tries_left = 1_000_000 + 100 * rows_of.len();
    while let Some(&col) = pending.last() {
        let Some(slot) = repeat(&rows_of[col]) else {
            pending.pop();
            continue;
        };
        tries_left = tries_left.checked_sub(1).ok_or_else(|| {
            Error("found no graph with these degrees and no repeated edge; use a larger n or smaller degrees".into())
        })?;
        let other = rng.below(rows_of.len());
        let other_slot = rng.below(rows_of[other].len());
        let given = rows_of[col][slot];
        if let Some(&taken) =
            rows_of[other].get(other_slot).filter(|row| !rows_of[col].contains(row))
        {
            // In a dense graph the repeat may only move; it is then mended where it lands.
            if rows_of[other].contains(&given) {
                pending.push(other);
            }
            (rows_of[col][slot], rows_of[other][other_slot]) = (taken, given);
        }
    }
    Ok(())
}
