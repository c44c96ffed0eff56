//! Progressive edge growth (Hu, Eleftheriou and Arnold, 2005), held to exact check degrees.

use crate::random::Rng;

/// Edges walked over the whole construction. A long code searches less deeply for each edge, so
/// that its cost stays linear.
const TOTAL_WALK: usize = 400_000_000;
const LEAST_WALK: usize = 1_000;
/// Checks weighed for each edge.
const WINDOW: usize = 512;

struct Growing {
    rows_of: Vec<Vec<u32>>,
    cols_of: Vec<Vec<u32>>,
    /// For each check: the last search that reached it, and at what distance.
    reached: Vec<(usize, u32)>,
    search: usize,
}

impl Growing {
    /// Marks the checks near `col`, breadth first, until all are reached or `budget` is spent.
    fn measure(&mut self, col: usize, mut budget: usize) {
        self.search += 1;
        let mut queue = self.rows_of[col].clone();
        queue.iter().for_each(|&row| self.reached[row as usize] = (self.search, 0));
        let mut next = 0;
        while next < queue.len() && queue.len() < self.reached.len() && budget > 0 {
            let from = queue[next] as usize;
            next += 1;
            for &row in self.cols_of[from].iter().flat_map(|&col| &self.rows_of[col as usize]) {
                budget = budget.saturating_sub(1);
                if self.reached[row as usize].0 != self.search {
                    self.reached[row as usize] = (self.search, self.reached[from].1 + 1);
                    queue.push(row);
                }
            }
        }
    }

    fn distance(&self, row: u32) -> u32 {
        let (search, distance) = self.reached[row as usize];
        if search == self.search { distance } else { u32::MAX }
    }

    fn connect(&mut self, col: usize, row: u32) {
        self.rows_of[col].push(row);
        self.cols_of[row as usize].push(col as u32);
    }

    fn disconnect(&mut self, col: usize, row: u32) {
        if let Some(slot) = self.rows_of[col].iter().position(|&r| r == row) {
            self.rows_of[col].swap_remove(slot);
        }
        if let Some(slot) = self.cols_of[row as usize].iter().position(|&c| c as usize == col) {
            self.cols_of[row as usize].swap_remove(slot);
        }
    }

    /// Whether an edge from `col` to `row` would repeat one or close a cycle of four.
    fn is_close(&self, col: usize, row: u32) -> bool {
        let shares = |other: &u32| {
            self.rows_of[*other as usize].iter().any(|r| self.rows_of[col].contains(r))
        };
        self.cols_of[row as usize].iter().any(shares)
    }

    /// The last sockets leave no choice. Trades a bad edge for a random one, where that is clean.
    fn connect_by_trade(&mut self, col: usize, row: u32, rng: &mut Rng) {
        for _ in 0..50 {
            let other = rng.below(self.rows_of.len());
            let slot = rng.below(self.rows_of[other].len());
            let Some(&taken) = self.rows_of[other].get(slot).filter(|_| other != col) else {
                continue;
            };
            self.disconnect(other, taken);
            if !self.is_close(col, taken) {
                self.connect(col, taken);
                if !self.is_close(other, row) {
                    return self.connect(other, row);
                }
                self.disconnect(col, taken);
            }
            self.connect(other, taken);
        }
        self.connect(col, row);
    }
}

/// The checks of each symbol. In a very dense graph some may repeat.
pub fn grow(col_degrees: &[u32], row_degrees: &[u32], rng: &mut Rng) -> Vec<Vec<u32>> {
    let (n, m) = (col_degrees.len(), row_degrees.len());
    let mut graph = Growing {
        rows_of: vec![Vec::new(); n],
        cols_of: vec![Vec::new(); m],
        reached: vec![(0, 0); m],
        search: 0,
    };
    let edges: usize = col_degrees.iter().map(|&degree| degree as usize).sum();
    let budget = (TOTAL_WALK / edges.max(1)).max(LEAST_WALK);
    let mut free = row_degrees.to_vec();
    let mut open: Vec<u32> = (0..m as u32).filter(|&row| free[row as usize] > 0).collect();
    rng.shuffle(&mut open);
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by_key(|&col| col_degrees[col]);
    for col in order {
        for _ in 0..col_degrees[col] {
            graph.measure(col, budget);
            let start = rng.below(open.len());
            let window = (start..open.len()).chain(0..start).take(WINDOW);
            let merit = |&slot: &usize| (graph.distance(open[slot]), free[open[slot] as usize]);
            let slot = window.max_by_key(merit).unwrap_or(start);
            let row = open[slot];
            if graph.distance(row) <= 1 {
                graph.connect_by_trade(col, row, rng);
            } else {
                graph.connect(col, row);
            }
            free[row as usize] -= 1;
            if free[row as usize] == 0 {
                open.swap_remove(slot);
            }
        }
    }
    graph.rows_of
}
