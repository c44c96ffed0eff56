//! The set decoder on 64 lanes.
//!
//! A symbol's hidden part e lies in a coset, kept as one membership plane for each value of e.
//! A check is q - 1 binary equations, one for each linear functional u. Where only one symbol
//! leaves u open, the equation settles it, and the values that disagree are struck out.

use super::{LaneGraph, low_bit};
use crate::field::dot;
use crate::simd::{Task, Word, dispatch};

pub struct Progress {
    /// The lanes whose symbols are all resolved and whose checks all hold.
    pub solved: u64,
    /// The lanes in which a check with nothing hidden fails.
    pub contradicted: u64,
    /// Passes over the checks that shrank a set.
    pub iterations: u32,
}

impl LaneGraph {
    /// Decodes in place. Both slices have s planes for each base symbol; plane b of `hidden` marks
    /// the lanes whose bit b is unknown. Only solved lanes of `values` mean anything afterwards,
    /// and in a lift only if all 64 are solved.
    pub fn decode(&self, values: &mut [u64], hidden: &[u64]) -> Progress {
        let s = self.base.field().s();
        let used = |&b: &usize| hidden.iter().skip(b).step_by(s).any(|&plane| plane != 0);
        let depth = (0..s).take_while(used).count();
        if depth == 0 {
            let contradicted = self.failing_checks(values).iter().fold(0, |any, lanes| any | lanes);
            return Progress { solved: !contradicted, contradicted, iterations: 0 };
        }
        macro_rules! run {
            ($s:literal, $q:literal) => {
                dispatch(low_bit::Decode::<$s, $q> { graph: self, values, hidden })
            };
            ($s:literal, $q:literal, $p:literal) => {
                dispatch(Decode::<$s, $q, $p> { graph: self, values, hidden })
            };
        }
        match (s, depth) {
            (1, _) => run!(1, 2),
            (2, ..=1) => run!(2, 4),
            (3, ..=1) => run!(3, 8),
            (_, ..=1) => run!(4, 16),
            (2, _) => run!(2, 4, 4),
            (3, 2) => run!(3, 8, 4),
            (3, _) => run!(3, 8, 8),
            (_, 2) => run!(4, 16, 4),
            _ => run!(4, 16, 16),
        }
    }

    /// Visits checks in turn until nothing shrinks. `solved` has the lanes that no check contradicts.
    #[inline(always)]
    fn settle(&self, mut visit: impl FnMut(usize) -> Visit) -> Progress {
        let mut waiting: Vec<usize> = (0..self.rows.len()).collect();
        let (mut contradicted, mut iterations) = (0, 0);
        loop {
            let (mut shrank, mut kept) = (false, 0);
            for position in 0..waiting.len() {
                let found = visit(waiting[position]);
                shrank |= found.shrank;
                contradicted |= found.contradicted;
                // A check is dropped only by a visit that found it fully known, and so tested it.
                waiting[kept] = waiting[position];
                kept += usize::from(found.open);
            }
            waiting.truncate(kept);
            if !shrank {
                return Progress { solved: !contradicted, contradicted, iterations };
            }
            iterations += 1;
        }
    }
}

/// Q is 2^S, and every hidden part is below P.
struct Decode<'a, const S: usize, const Q: usize, const P: usize> {
    graph: &'a LaneGraph,
    values: &'a mut [u64],
    hidden: &'a [u64],
}

/// One base symbol. Entries are indexed by a value of e, or by a functional w on it.
#[derive(Clone, Copy)]
struct Sets<const P: usize> {
    member: [u64; P],
    /// Where w takes both values.
    open: [u64; P],
    /// Where w can only be one.
    one: [u64; P],
}

impl<const P: usize> Sets<P> {
    #[inline(always)]
    fn new(member: [u64; P]) -> Self {
        let (mut open, mut one) = ([0; P], [0; P]);
        for w in 1..P {
            let mut can_be = [0; 2];
            (0..P).for_each(|e| can_be[usize::from(dot(w, e))] |= member[e]);
            (open[w], one[w]) = (can_be[0] & can_be[1], !can_be[0]);
        }
        Self { member, open, one }
    }
}

impl<const S: usize, const Q: usize, const P: usize> Task for Decode<'_, S, Q, P> {
    type Output = Progress;

    #[inline(always)]
    fn run<W: Word>(self) -> Progress {
        let (graph, depth) = (self.graph, P.ilog2() as usize);
        let (word, hidden) = (self.values.as_chunks_mut::<S>().0, self.hidden.as_chunks::<S>().0);
        let mut sets = Vec::with_capacity(word.len());
        for (planes, hidden) in word.iter_mut().zip(hidden) {
            (0..depth).for_each(|b| planes[b] &= !hidden[b]);
            let member = |e: usize| e.checked_ilog2().map_or(!0, |top| hidden[top as usize]);
            sets.push(Sets::<P>::new(std::array::from_fn(member)));
        }
        let syndrome = graph.syndrome(word);
        let mut progress = graph.settle(
            #[inline(always)]
            |row| visit::<S, Q, P>(graph, row, &syndrome[row], &mut sets),
        );
        for (planes, sets) in word.iter_mut().zip(&sets) {
            let (mut any, mut many) = (0, 0);
            sets.member.iter().for_each(|member| (any, many) = (any | member, many | any & member));
            progress.solved &= any & !many;
            (0..depth).for_each(|b| planes[b] |= sets.one[1 << b]);
        }
        progress
    }
}

struct Visit {
    shrank: bool,
    /// Whether any symbol of the check was open in any lane.
    open: bool,
    contradicted: u64,
}

#[inline(always)]
fn visit<const S: usize, const Q: usize, const P: usize>(
    graph: &LaneGraph,
    row: usize,
    syndrome: &[u64; S],
    sets: &mut [Sets<P>],
) -> Visit {
    // For each u: where at least one symbol leaves it open, where two do, and what they must sum to.
    let (mut once, mut twice, mut owed) = ([0u64; Q], [0u64; Q], [0u64; Q]);
    (1..Q).for_each(|u| owed[u] = owed[u & (u - 1)] ^ syndrome[u.trailing_zeros() as usize]);
    for (label, taps) in graph.groups(row) {
        let (mut group_once, mut group_twice, mut group_sum) = ([0u64; P], [0u64; P], [0u64; P]);
        for tap in taps {
            let symbol = &sets[tap.col()];
            for w in 1..P {
                let open = symbol.open[w].rotate_right(tap.shift());
                group_twice[w] |= group_once[w] & open;
                group_once[w] |= open;
                group_sum[w] ^= symbol.one[w].rotate_right(tap.shift());
            }
        }
        for u in 1..Q {
            let w = graph.pulled[label as usize % Q][u] as usize % P;
            twice[u] |= group_twice[w] | once[u] & group_once[w];
            once[u] |= group_once[w];
            owed[u] ^= group_sum[w];
        }
    }
    let visit = Visit {
        shrank: (1..Q).any(|u| once[u] & !twice[u] != 0),
        open: once != [0; Q],
        contradicted: (1..Q).fold(0, |lanes, u| lanes | owed[u] & !once[u]),
    };
    if !visit.shrank {
        return visit;
    }
    for (label, taps) in graph.groups(row) {
        // Where a symbol that leaves w open may not give it the value 0, and the value 1.
        let mut barred = [[0u64; 2]; P];
        for u in 1..Q {
            let barred = &mut barred[graph.pulled[label as usize % Q][u] as usize % P];
            barred[0] |= !twice[u] & owed[u];
            barred[1] |= !twice[u] & !owed[u];
        }
        for tap in taps {
            let symbol = &mut sets[tap.col()];
            let mut member = symbol.member;
            for w in 1..P {
                let struck = barred[w].map(|lanes| lanes.rotate_left(tap.shift()) & symbol.open[w]);
                (0..P).for_each(|e| member[e] &= !struck[usize::from(dot(w, e))]);
            }
            if member != symbol.member {
                *symbol = Sets::new(member);
            }
        }
    }
    visit
}
