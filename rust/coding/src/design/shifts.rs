//! The circulants of a quasi-cyclic code.

use crate::Code;
use crate::lanes::LANES;
use crate::random::Rng;

/// Gives each edge in turn the shift that closes the fewest short cycles in the lift.
pub fn choose_shifts(base: &Code, rng: &mut Rng) -> Vec<u8> {
    /// A cycle of four is worse than any number of six.
    const COSTS: [u64; 2] = [1 << 32, 1];
    let edges = base.edges();
    let mut shifts = vec![0u8; edges.len()];
    let mut placed =
        Placed { of_row: vec![Vec::new(); base.m()], of_col: vec![Vec::new(); base.n()] };
    for (index, edge) in edges.iter().enumerate() {
        // For each check, the lanes of it that paths from the edge's check reach, by their cost.
        let mut reached = vec![None::<Box<[u64; LANES]>>; base.m()];
        let closing = &placed.of_col[edge.col as usize];
        closing.iter().for_each(|end| reached[end.node] = Some(Box::new([0; LANES])));
        let mut note = |end: &End, lane: u8, cost: u64| {
            if let Some(lanes) = &mut reached[end.node]
                && edges[end.edge].col != edge.col
            {
                lanes[usize::from(lane) % LANES] += cost;
            }
        };
        placed.walk(edge.row as usize, index, 0, |last, lane| {
            note(last, lane, COSTS[0]);
            placed.walk(last.node, last.edge, lane, |end, lane| note(end, lane, COSTS[1]));
        });
        let cost = |shift: usize| -> u64 {
            let lane = |end: &End| (shift + LANES - usize::from(end.shift)) % LANES;
            closing.iter().filter_map(|end| Some(reached[end.node].as_ref()?[lane(end)])).sum()
        };
        let start = rng.below(LANES);
        let shift = (start..LANES).chain(0..start).min_by_key(|&x| cost(x)).unwrap_or(start) as u8;
        shifts[index] = shift;
        placed.of_row[edge.row as usize].push(End { edge: index, node: edge.col as usize, shift });
        placed.of_col[edge.col as usize].push(End { edge: index, node: edge.row as usize, shift });
    }
    shifts
}

/// An edge, and the node at its other end.
#[derive(Clone)]
struct End {
    edge: usize,
    node: usize,
    shift: u8,
}

/// The edges that have their shifts.
struct Placed {
    of_row: Vec<Vec<End>>,
    of_col: Vec<Vec<End>>,
}

impl Placed {
    /// Visits each way from `lane` of a check, which was reached by the edge `last`, through a symbol
    /// to another check.
    #[inline(always)]
    fn walk(&self, row: usize, last: usize, lane: u8, mut visit: impl FnMut(&End, u8)) {
        for out in self.of_row[row].iter().filter(|out| out.edge != last) {
            for back in self.of_col[out.node].iter().filter(|back| back.edge != out.edge) {
                visit(back, lane.wrapping_add(out.shift).wrapping_sub(back.shift));
            }
        }
    }
}
