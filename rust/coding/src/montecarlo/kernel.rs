//! The set decoder on subgroups, for 512 frames at once.
//!
//! A symbol's subgroup is a membership plane for each non-zero element that the channel can hide:
//! a single plane when only type 1 occurs. At a check, note for each non-zero linear functional u
//! where at least two edges have a scaled subgroup on which u is not all zero. Element x stays in an
//! edge's subgroup only if that holds for every u with u(label * x) = 1.

use crate::Code;
use crate::field::dot;
use crate::simd::{Plane, Task, Word, dispatch};

pub struct Kernel {
    depth: usize,
    /// The symbols of each check, in order of label.
    cols: Vec<u32>,
    /// Runs of `cols` with one label: the label and the run's length.
    groups: Vec<(u8, u32)>,
    /// Where each check begins in `groups` and in `cols`.
    starts: Vec<(u32, u32)>,
    /// [`crate::Field::pull_backs`].
    pulled: [[u8; 16]; 16],
    members: Vec<Plane>,
    waiting: Vec<u32>,
}

impl Kernel {
    /// A kernel for erasures up to type `depth`, if q is at most 16.
    pub fn new(code: &Code, depth: usize) -> Option<Self> {
        let field = code.field();
        if field.q() > 16 {
            return None;
        }
        let (mut cols, mut groups, mut starts) = (Vec::new(), Vec::new(), vec![(0, 0)]);
        for row in 0..code.m() {
            let mut edges = code.row(row).to_vec();
            edges.sort_by_key(|edge| edge.label);
            cols.extend(edges.iter().map(|edge| edge.col));
            let runs = edges.chunk_by(|a, b| a.label == b.label);
            groups.extend(runs.map(|run| (run[0].label, run.len() as u32)));
            starts.push((groups.len() as u32, cols.len() as u32));
        }
        let pulled = field.pull_backs();
        let members = vec![Plane::default(); code.n() * ((1 << depth) - 1)];
        Some(Self { depth, cols, groups, starts, pulled, members, waiting: Vec::new() })
    }

    /// Returns the frames that fail. If there are any, `left` gets each symbol's unresolved frames.
    pub fn decode(&mut self, code: &Code, hidden: &[Plane], left: &mut [Plane]) -> Plane {
        macro_rules! run {
            ($q:literal, $p:literal) => {
                dispatch(Decode::<$q, $p, { $p - 1 }> { kernel: self, code, hidden, left })
            };
        }
        match (code.field().q(), self.depth) {
            (2, _) => run!(2, 2),
            (4, 1) => run!(4, 2),
            (4, _) => run!(4, 4),
            (8, 1) => run!(8, 2),
            (8, 2) => run!(8, 4),
            (8, _) => run!(8, 8),
            (_, 1) => run!(16, 2),
            (_, 2) => run!(16, 4),
            (_, 3) => run!(16, 8),
            _ => run!(16, 16),
        }
    }
}

/// Hidden parts are below P, and a symbol has M = P - 1 planes.
struct Decode<'a, const Q: usize, const P: usize, const M: usize> {
    kernel: &'a mut Kernel,
    code: &'a Code,
    hidden: &'a [Plane],
    left: &'a mut [Plane],
}

impl<const Q: usize, const P: usize, const M: usize> Task for Decode<'_, Q, P, M> {
    type Output = Plane;

    #[inline(always)]
    fn run<W: Word>(self) -> Plane {
        let Kernel { depth, cols, groups, starts, pulled, members, waiting } = self.kernel;
        let members = members.as_chunks_mut::<M>().0;
        for (member, hidden) in members.iter_mut().zip(self.hidden.chunks_exact(*depth)) {
            (1..P).for_each(|x| member[x - 1] = hidden[x.ilog2() as usize]);
        }
        waiting.clear();
        waiting.extend(0..self.code.m() as u32);
        let (zero, all) = (W::splat(0), W::splat(!0));
        let mut shrank = true;
        while std::mem::take(&mut shrank) {
            let mut kept = 0;
            for position in 0..waiting.len() {
                let row = waiting[position];
                let (from, to) = (starts[row as usize], starts[row as usize + 1]);
                let groups = &groups[from.0 as usize..to.0 as usize];
                let cols = &cols[from.1 as usize..to.1 as usize];

                let (mut once, mut twice) = ([zero; Q], [zero; Q]);
                let mut rest = cols;
                for &(label, length) in groups {
                    let (mut group_once, mut group_twice) = ([zero; P], [zero; P]);
                    for &col in rest.split_off(..length as usize).unwrap_or_default() {
                        let member = &members[col as usize];
                        unrolled!(w < P, {
                            let mut open = zero;
                            for x in 1..P {
                                if dot(w, x) {
                                    open = open.or(W::load(&member[x - 1]));
                                }
                            }
                            group_twice[w] = group_twice[w].or(group_once[w].and(open));
                            group_once[w] = group_once[w].or(open);
                        });
                    }
                    // Only this copy is indexed at run time, so the sums above stay in registers.
                    let mut group = [(zero, zero); P];
                    unrolled!(W, w < P, { group[w] = (group_once[w], group_twice[w]) });
                    unrolled!(W, u < Q, {
                        let (one, two) = group[pulled[label as usize % 16][u] as usize % P];
                        twice[u] = twice[u].or(two).or(once[u].and(one));
                        once[u] = once[u].or(one);
                    });
                }

                let (mut alone, mut shared) = (zero, zero);
                unrolled!(W, u < Q, {
                    alone = alone.or(once[u].xor(twice[u]));
                    shared = shared.or(twice[u]);
                });
                // With nothing shared, this visit resolves the whole check in every frame.
                waiting[kept] = row;
                kept += usize::from(!shared.is_zero());
                if alone.is_zero() {
                    continue;
                }
                shrank = true;
                let mut stays = [all; Q];
                unrolled!(W, y < Q, {
                    for u in 1..Q {
                        if dot(u, y) {
                            stays[y] = stays[y].and(twice[u]);
                        }
                    }
                });
                let mut rest = cols;
                for &(label, length) in groups {
                    let (times, mut masks) = (self.code.field().times(label), [all; P]);
                    unrolled!(W, x < P, { masks[x] = stays[times[x] as usize % Q] });
                    for &col in rest.split_off(..length as usize).unwrap_or_default() {
                        let member = &mut members[col as usize];
                        for x in 1..P {
                            member[x - 1] = W::load(&member[x - 1]).and(masks[x]).store();
                        }
                    }
                }
            }
            waiting.truncate(kept);
        }
        let mut failed = zero;
        for (left, member) in self.left.iter_mut().zip(members.iter()) {
            let mut open = zero;
            for plane in member {
                open = open.or(W::load(plane));
            }
            *left = open.store();
            failed = failed.or(open);
        }
        failed.store()
    }
}
