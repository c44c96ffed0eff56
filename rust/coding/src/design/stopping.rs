//! All minimal stopping sets up to a size, by branch and bound.

use crate::{Code, Result, counted, ensure};

/// About a minute of search.
const MAX_STEPS: u64 = 1_500_000_000;
const MAX_SETS: usize = 100_000;

struct Search<'a> {
    code: &'a Code,
    most: usize,
    /// The most checks that one more symbol can close.
    reach: usize,
    set: Vec<u32>,
    /// How many of the set's symbols each check has, and how many checks have exactly one.
    meets: Vec<u32>,
    open: usize,
    /// In the set, or already tried in an earlier branch.
    barred: Vec<bool>,
    found: Vec<Vec<u32>>,
    steps: u64,
}

impl Search<'_> {
    fn extend(&mut self, col: u32) {
        self.steps += 1;
        let (code, room) = (self.code, self.most - self.set.len() - 1);
        let edges = code.col(col as usize);
        let with =
            |count: u32| edges.iter().filter(|edge| self.meets[edge.row as usize] == count).count();
        let (before, open) = (self.open, self.open + with(0) - with(1));
        if open > room * self.reach || self.steps > MAX_STEPS || self.found.len() > MAX_SETS {
            return;
        }
        self.open = open;
        self.set.push(col);
        edges.iter().for_each(|edge| self.meets[edge.row as usize] += 1);
        let mut rows = self.set.iter().flat_map(|&col| code.col(col as usize));
        match rows.find(|edge| self.meets[edge.row as usize] == 1) {
            None => self.found.push(self.set.clone()),
            // Any stopping set that holds this one has a second symbol in that check.
            Some(edge) => {
                let cols = code.row(edge.row as usize).iter().map(|edge| edge.col);
                let choices: Vec<u32> = cols.filter(|&col| !self.barred[col as usize]).collect();
                for &choice in &choices {
                    self.barred[choice as usize] = true;
                    self.extend(choice);
                }
                choices.iter().for_each(|&choice| self.barred[choice as usize] = false);
            }
        }
        edges.iter().for_each(|edge| self.meets[edge.row as usize] -= 1);
        self.set.pop();
        self.open = before;
    }
}

/// Every stopping set of at most `most` symbols that holds no smaller one, smallest first.
pub fn stopping_sets(code: &Code, most: usize) -> Result<Vec<Vec<u32>>> {
    ensure!((1..=64).contains(&most), "the largest size is {most}; it must be from 1 to 64");
    let mut search = Search {
        code,
        most,
        reach: (0..code.n()).map(|col| code.col(col).len()).max().unwrap_or(0),
        set: Vec::new(),
        meets: vec![0; code.m()],
        open: 0,
        barred: vec![false; code.n()],
        found: Vec::new(),
        steps: 0,
    };
    for col in 0..code.n() {
        search.barred[col] = true;
        search.extend(col as u32);
    }
    ensure!(
        search.steps <= MAX_STEPS && search.found.len() <= MAX_SETS,
        "listing this code's stopping sets of up to {most} takes too long; ask for a smaller size",
        most = counted(most, "symbol")
    );
    search.found.iter_mut().for_each(|set| set.sort_unstable());
    search.found.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    let (mut minimal, mut by_first) = (Vec::<Vec<u32>>::new(), vec![Vec::<usize>::new(); code.n()]);
    for set in search.found {
        let mut smaller = set.iter().flat_map(|&col| &by_first[col as usize]);
        if !smaller.any(|&i| minimal[i].iter().all(|col| set.contains(col))) {
            by_first[set[0] as usize].push(minimal.len());
            minimal.push(set);
        }
    }
    Ok(minimal)
}
