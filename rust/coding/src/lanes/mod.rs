//! Fast paths that work on 64 symbols at once, one in each bit of a `u64`.
//!
//! The lanes are either 64 frames of one code, or the 64 copies of a base graph that make up a
//! quasi-cyclic code, where a circulant is a rotation. Tests hold each path to the plain one.

mod decode;
mod encode;
mod flip;
mod low_bit;
mod planes;

pub use decode::Progress;
pub use planes::Planes;

use crate::{Code, Edge};

pub const LANES: usize = 64;
/// The largest s that these paths serve.
pub const MAX_BITS: usize = 4;

/// An edge of the base graph. Lane z of its check meets lane `z + shift` of its symbol.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub row: u32,
    pub col: u32,
    pub label: u8,
    pub shift: u8,
}

/// A link as its check sees it: the symbol, and the shift in the low byte.
#[derive(Clone, Copy)]
struct Tap(u32);

impl Tap {
    #[inline(always)]
    fn col(self) -> usize {
        (self.0 >> 8) as usize
    }

    /// Rotations take it modulo 64.
    #[inline(always)]
    fn shift(self) -> u32 {
        self.0
    }
}

pub struct LaneGraph {
    base: Box<Code>,
    /// For each check, its links in order of label.
    rows: Vec<Vec<Link>>,
    cols: Vec<Vec<Link>>,
    /// The same, packed for the inner loops: for each check, each label with its taps.
    groups: Vec<Vec<(u8, Vec<Tap>)>>,
    schedule: low_bit::Schedule,
    /// For each label and bit j: all ones in entry i if bit i of `label * alpha^j` is set.
    masks: Vec<[[u64; MAX_BITS]; MAX_BITS]>,
    /// [`crate::Field::pull_backs`].
    pulled: [[u8; 16]; 16],
}

impl LaneGraph {
    /// The lift of `base` with a shift for each of its edges. s is at most [`MAX_BITS`].
    pub fn new(base: Code, shifts: &[u8]) -> Self {
        let (mut rows, mut cols) = (vec![Vec::new(); base.m()], vec![Vec::new(); base.n()]);
        for (&Edge { row, col, label }, &shift) in base.edges().iter().zip(shifts) {
            rows[row as usize].push(Link { row, col, label, shift });
            cols[col as usize].push(Link { row, col, label, shift });
        }
        rows.iter_mut().for_each(|links| links.sort_by_key(|link| link.label));
        let mask = |label: usize, j: usize, i: usize| {
            u64::from(base.field().mul(label as u8, 1 << j) >> i & 1).wrapping_neg()
        };
        let masks = (0..base.field().q())
            .map(|label| std::array::from_fn(|j| std::array::from_fn(|i| mask(label, j, i))))
            .collect();
        let taps = |run: &[Link]| {
            (run[0].label, run.iter().map(|x| Tap(x.col << 8 | u32::from(x.shift))).collect())
        };
        let groups = rows
            .iter()
            .map(|links| links.chunk_by(|a, b| a.label == b.label).map(taps).collect())
            .collect();
        let schedule = low_bit::Schedule::new(&rows, &cols, base.field().q());
        let pulled = base.field().pull_backs();
        Self { base: Box::new(base), rows, cols, groups, schedule, masks, pulled }
    }

    /// 64 separate copies of `code`.
    pub fn side_by_side(code: &Code) -> Self {
        Self::new(code.clone(), &vec![0; code.edges().len()])
    }

    /// The base graph of `code`, if every 64 by 64 block is zero or one labelled circulant.
    pub(crate) fn detect(code: &Code) -> Option<Self> {
        let (n, m, lanes) = (code.n(), code.m(), LANES as u32);
        if code.field().s() > MAX_BITS || n % LANES != 0 || m % LANES != 0 {
            return None;
        }
        let firsts = (0..m).step_by(LANES).flat_map(|row| code.row(row));
        let split = |e: &Edge| {
            (Edge { row: e.row / lanes, col: e.col / lanes, ..*e }, (e.col % lanes) as u8)
        };
        let (edges, shifts): (Vec<Edge>, Vec<u8>) = firsts.map(split).unzip();
        if edges.len() * LANES != code.edges().len() {
            return None;
        }
        let base = Code::new(code.field().clone(), n / LANES, m / LANES, &edges).ok()?;
        let graph = Self::new(base, &shifts);
        (graph.expand().ok()?.edges() == code.edges()).then_some(graph)
    }

    /// The whole code: symbol `64 * col + lane` is that lane of base symbol `col`.
    pub fn expand(&self) -> crate::Result<Code> {
        let lanes = LANES as u32;
        let copies = |link: &Link| {
            let Link { row, col, label, shift } = *link;
            (0..lanes).map(move |z| Edge {
                row: row * lanes + z,
                col: col * lanes + (z + u32::from(shift)) % lanes,
                label,
            })
        };
        let edges: Vec<Edge> = self.rows.iter().flatten().flat_map(copies).collect();
        Code::new(self.base.field().clone(), self.base.n() * LANES, self.base.m() * LANES, &edges)
    }

    pub fn base(&self) -> &Code {
        &self.base
    }

    /// The links of each base check.
    pub fn rows(&self) -> &[Vec<Link>] {
        &self.rows
    }

    #[inline(always)]
    fn groups(&self, row: usize) -> impl Iterator<Item = (u8, &[Tap])> {
        self.groups[row].iter().map(|(label, taps)| (*label, &taps[..]))
    }

    /// For each base check, the lanes in which `word`, s planes to a base symbol, fails it.
    pub fn failing_checks(&self, word: &[u64]) -> Vec<u64> {
        fn find<const S: usize>(graph: &LaneGraph, word: &[u64]) -> Vec<u64> {
            let failing = |sums: [u64; S]| sums.iter().fold(0, |any, sum| any | sum);
            graph.syndrome::<S>(word.as_chunks().0).into_iter().map(failing).collect()
        }
        [find::<1>, find::<2>, find::<3>, find::<4>][self.base.field().s() - 1](self, word)
    }

    #[inline(always)]
    fn scale<const S: usize>(&self, label: u8, planes: [u64; S]) -> [u64; S] {
        let masks = &self.masks[label as usize];
        std::array::from_fn(|i| (0..S).fold(0, |sum, j| sum ^ (planes[j] & masks[j][i])))
    }

    #[inline(always)]
    fn syndrome<const S: usize>(&self, word: &[[u64; S]]) -> Vec<[u64; S]> {
        let mut syndrome = vec![[0; S]; self.rows.len()];
        for (row, total) in syndrome.iter_mut().enumerate() {
            for (label, taps) in self.groups(row) {
                let mut sum = [0; S];
                for tap in taps {
                    let planes = &word[tap.col()];
                    (0..S).for_each(|b| sum[b] ^= planes[b].rotate_right(tap.shift()));
                }
                let scaled = self.scale(label, sum);
                (0..S).for_each(|b| total[b] ^= scaled[b]);
            }
        }
        syndrome
    }
}
