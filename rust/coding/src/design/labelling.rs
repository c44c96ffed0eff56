//! Labels that are balanced within each check, and swapped there to break short cycles.
//!
//! Two erased symbols *clash* at a check if their scaled sets share a non-zero element. Decoding
//! can stall only on cycles that clash at every check, so a cycle weighs the product of its checks'
//! chances of a clash. The weight of the paths between two of a check's symbols does not depend on
//! that check's own labels, so each check in turn is a small assignment problem.

use crate::lanes::LANES;
use crate::random::Rng;
use crate::subspace::Subspace;
use crate::{Code, Edge, Result};

/// The cost of a cycle of four, six and eight edges.
const CYCLE_COSTS: [f32; 3] = [16.0, 1.0, 0.04];
/// The rare label clashes with no other alone, but with several together.
const RARE_CLASH: f32 = 0.4;
/// Cycles of eight are counted only where a symbol has at most this many clashing neighbours.
const MOST_NEIGHBOURS: usize = 64;

#[derive(Clone)]
pub struct Labelling<'a> {
    pub graph: &'a Code,
    /// In the order of [`Code::edges`].
    pub labels: Vec<u8>,
    /// Where each check's edges begin, and each symbol's edges.
    starts: Vec<usize>,
    of_col: Vec<Vec<usize>>,
    /// The chance of a clash, by the ratio of the two labels.
    clash: [f32; 256],
    /// Checks that share their labels: 64 in a lift, where each column block has one label, else 1.
    copies: usize,
    /// The label outside the palette, or zero.
    rare: u8,
    weights: Vec<f32>,
}

impl<'a> Labelling<'a> {
    /// Starts from the labels of `graph`, for the erasure mix `eps`.
    pub fn new(graph: &'a Code, eps: &[f64]) -> Self {
        let (field, total) = (graph.field(), eps.iter().sum::<f64>());
        let mut clash = [0.0; 256];
        for ratio in 1..field.q() {
            for ((i, p), (j, q)) in (1..).zip(eps).flat_map(|a| (1..).zip(eps).map(move |b| (a, b)))
            {
                let sum = Subspace::low_bits(i)
                    .scaled(field.times(ratio as u8))
                    .sum(Subspace::low_bits(j));
                clash[ratio] += if sum.dim() < usize::from(i + j) {
                    (p * q / (total * total)) as f32
                } else {
                    0.0
                };
            }
        }
        let mut starts = vec![0];
        (0..graph.m()).for_each(|row| starts.push(starts[row] + graph.row(row).len()));
        let mut of_col = vec![Vec::new(); graph.n()];
        graph
            .edges()
            .iter()
            .enumerate()
            .for_each(|(index, edge)| of_col[edge.col as usize].push(index));
        let labels = graph.edges().iter().map(|edge| edge.label).collect();
        let copies = if graph.lift().is_some() { LANES } else { 1 };
        Self {
            graph,
            labels,
            starts,
            of_col,
            clash,
            copies,
            rare: 0,
            weights: vec![0.0; graph.n()],
        }
    }

    pub fn code(&self) -> Result<Code> {
        self.graph.with_labels(&self.labels)
    }

    /// The indices of a check's edges.
    pub fn span(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    pub fn edges_of(&self, col: u32) -> &[usize] {
        &self.of_col[col as usize]
    }

    /// The first of each group of checks that share labels.
    fn leaders(&self) -> Vec<usize> {
        (0..self.graph.m()).step_by(self.copies).collect()
    }

    /// Gives each check the labels of `palette` equally often, and one edge a label outside it.
    ///
    /// Those edges all belong to a few symbols, which then seldom clash. They are resolved first, as
    /// the high degrees of an irregular code are, and leave the rest with lighter checks. More than
    /// one such edge in a check costs more than it gains.
    pub fn balance(&mut self, palette: &[u8], rng: &mut Rng) {
        self.rare = 0;
        let clashes =
            |label: u8| palette.iter().map(|&other| self.clash(label, other)).sum::<f32>();
        let outside = (1..self.graph.field().q())
            .rev()
            .map(|label| label as u8)
            .filter(|x| !palette.contains(x));
        self.rare = outside.min_by(|&a, &b| clashes(a).total_cmp(&clashes(b))).unwrap_or(0);
        let favoured = if self.rare == 0 { Vec::new() } else { self.spread_symbols(rng) };
        for row in self.leaders() {
            let edges = self.graph.row(row);
            let place = edges.iter().position(|edge| {
                favoured.binary_search(&(edge.col as usize / self.copies)).is_ok()
            });
            let mut order = palette.to_vec();
            rng.shuffle(&mut order);
            let mut labels: Vec<u8> = order
                .into_iter()
                .cycle()
                .take(edges.len() - usize::from(place.is_some()))
                .collect();
            rng.shuffle(&mut labels);
            place.into_iter().for_each(|place| labels.insert(place, self.rare));
            self.assign(row, &labels);
        }
    }

    /// Many symbols (in a lift, column blocks) of which no two share a check, ascending.
    fn spread_symbols(&self, rng: &mut Rng) -> Vec<usize> {
        const MOST_TRIES: usize = 3000;
        let mut blocks: Vec<usize> = (0..self.graph.n() / self.copies).collect();
        let tries = (1_500_000 / blocks.len()).clamp(1, MOST_TRIES) / self.copies.min(10) + 1;
        let mut pick = || {
            rng.shuffle(&mut blocks);
            let mut taken = vec![false; self.graph.m() / self.copies];
            let fits = |&block: &usize| {
                let rows = self
                    .graph
                    .col(block * self.copies)
                    .iter()
                    .map(|edge| edge.row as usize / self.copies);
                let fits = rows.clone().all(|row| !taken[row]);
                rows.for_each(|row| taken[row] |= fits);
                fits
            };
            blocks.iter().copied().filter(fits).collect::<Vec<usize>>()
        };
        let mut picked = (0..tries).map(|_| pick()).max_by_key(Vec::len).unwrap_or_default();
        picked.sort_unstable();
        picked
    }

    /// Whether two edges with these labels would change by trading them, and may.
    pub fn can_swap(&self, a: u8, b: u8) -> bool {
        a != b && a != self.rare && b != self.rare
    }

    /// Sets the labels of a check, and of those that share them.
    pub fn assign(&mut self, row: usize, labels: &[u8]) {
        let first = row - row % self.copies;
        (first..first + self.copies).for_each(|row| {
            self.labels[self.starts[row]..self.starts[row + 1]].copy_from_slice(labels)
        });
    }

    #[inline]
    fn clash(&self, a: u8, b: u8) -> f32 {
        let field = self.graph.field();
        let clash = self.clash[field.mul(a, field.inv(b)) as usize];
        if a == self.rare || b == self.rare { clash.max(RARE_CLASH) } else { clash }
    }

    /// Calls `visit` with each edge that clashes with one of `col`'s, at checks other than `avoid`.
    #[inline]
    fn neighbours(&self, col: u32, avoid: [u32; 2], mut visit: impl FnMut(u32, u32, f32)) {
        let edges = self.graph.edges();
        for &own in
            self.of_col[col as usize].iter().filter(|&&own| !avoid.contains(&edges[own].row))
        {
            for other in self.span(edges[own].row as usize).filter(|&other| other != own) {
                let weight = self.clash(self.labels[own], self.labels[other]);
                if weight > 0.0 {
                    visit(edges[other].row, edges[other].col, weight);
                }
            }
        }
    }

    /// For each pair of a check's edges, the cost of the cycles that a clash between them closes.
    pub fn pair_costs(&mut self, row: usize) -> Vec<Vec<f32>> {
        let (edges, own) = (self.graph.row(row), row as u32);
        let near = |edge: &Edge| {
            let mut found = Vec::new();
            self.neighbours(edge.col, [own; 2], |row, col, weight| found.push((row, col, weight)));
            found
        };
        let near: Vec<Vec<(u32, u32, f32)>> = edges.iter().map(near).collect();
        let mut costs = vec![vec![0.0; edges.len()]; edges.len()];
        let (mut weights, mut touched) = (std::mem::take(&mut self.weights), Vec::new());
        for (e, first) in near.iter().enumerate().skip(1) {
            for &(via, col, weight) in first {
                weights[col as usize] += CYCLE_COSTS[1] * weight;
                touched.push(col);
                if first.len() <= MOST_NEIGHBOURS {
                    self.neighbours(col, [own, via], |_, col, more| {
                        weights[col as usize] += CYCLE_COSTS[2] * weight * more;
                        touched.push(col);
                    });
                }
            }
            for f in 0..e {
                let direct: f32 = first.iter().filter(|x| x.1 == edges[f].col).map(|x| x.2).sum();
                let longer: f32 =
                    near[f].iter().map(|&(_, col, weight)| weights[col as usize] * weight).sum();
                costs[e][f] = CYCLE_COSTS[0] * direct + longer;
                costs[f][e] = costs[e][f];
            }
            touched.drain(..).for_each(|col| weights[col as usize] = 0.0);
        }
        self.weights = weights;
        costs
    }

    /// What swapping labels e and f of a check adds to its cost.
    pub fn swap_cost(&self, costs: &[Vec<f32>], labels: &[u8], e: usize, f: usize) -> f32 {
        let change = |g: usize| {
            (costs[e][g] - costs[f][g])
                * (self.clash(labels[f], labels[g]) - self.clash(labels[e], labels[g]))
        };
        (0..labels.len()).filter(|&g| g != e && g != f).map(change).sum()
    }

    /// Simulated annealing by swaps within checks, which keep each check's balance.
    pub fn break_cycles(&mut self, sweeps: usize, rng: &mut Rng) {
        const START_TEMPERATURE: f32 = 1.0;
        const TRIES_PER_EDGE: usize = 12;
        for sweep in (0..sweeps).rev() {
            let temperature = START_TEMPERATURE * (sweep.saturating_sub(1) as f32 / sweeps as f32);
            for row in self.leaders() {
                let (costs, mut labels) =
                    (self.pair_costs(row), self.labels[self.span(row)].to_vec());
                for _ in 0..TRIES_PER_EDGE * labels.len() {
                    let (e, f) = (rng.below(labels.len()), rng.below(labels.len()));
                    let allowed = -temperature * libm::log(1.0 - rng.unit()) as f32;
                    if self.can_swap(labels[e], labels[f])
                        && self.swap_cost(&costs, &labels, e, f) < allowed
                    {
                        labels.swap(e, f);
                    }
                }
                self.assign(row, &labels);
            }
        }
    }

    /// The rough number of steps in one sweep.
    pub fn sweep_work(&self) -> f64 {
        let reach = self.labels.len() as f64 / self.graph.n() as f64;
        let check = |row: usize| (self.span(row).len() as f64).powi(3) * reach * reach;
        self.leaders().into_iter().map(check).sum()
    }
}
