//! Layered decoding of a quasi-cyclic code: the 64 checks of a circulant row at once.
//!
//! A column's totals are stored twice over, turned as the last check left them. So the next check
//! turns them by where it starts to read.

use super::check::{FINE_AND_COARSE, Heard, MOST};
use crate::lanes::{LANES, LaneGraph, Link, Planes};
use crate::simd::{Bytes, Task, Word, dispatch};
use crate::soft::{Patience, SoftDecoded};
use std::cell::RefCell;

const COLUMN: usize = 2 * LANES;
/// The most registers that a circulant takes.
const PARTS: usize = 4;
/// The largest total. Taking a message from it must not overflow: what was lost would build up from
/// one iteration to the next, until it turned the bit.
const FULL: i8 = i8::MAX - MOST as i8;
/// Once fewer than this many of a circulant's checks have failed, on average, a word may converge
/// however long it stalls.
const HOPEFUL: usize = 24;

pub struct Schedule {
    /// For each check and each of its links, where its totals start: in the first iteration, and
    /// in the others.
    starts: [Vec<Vec<u32>>; 2],
    /// How far each column is turned after an iteration.
    turned: Vec<u8>,
}

impl Schedule {
    pub fn new(graph: &LaneGraph) -> Self {
        let mut turned = vec![0u8; graph.base().n()];
        let starts = [(); 2].map(|()| {
            let mut start = |col: usize, shift: u8| {
                let by = shift.wrapping_sub(std::mem::replace(&mut turned[col], shift));
                (col * COLUMN + usize::from(by) % LANES) as u32
            };
            let rows = graph.rows().iter();
            rows.map(|links| links.iter().map(|x| start(x.col as usize, x.shift)).collect())
                .collect()
        });
        Self { starts, turned }
    }

    pub fn decode(&self, graph: &LaneGraph, ratios: &[i8]) -> SoftDecoded {
        // Fresh pages from the allocator would cost more than an iteration does.
        thread_local!(static MEMORY: RefCell<Vec<i8>> = RefCell::default());
        let size = self.turned.len() * COLUMN + graph.base().edges().len() * LANES;
        MEMORY.with_borrow_mut(|memory| {
            memory.resize(memory.len().max(size + LANES), 0);
            let aligned = memory.as_ptr().addr().wrapping_neg() % LANES;
            let (totals, messages) = memory[aligned..].split_at_mut(self.turned.len() * COLUMN);
            let messages = messages.as_chunks_mut().0;
            dispatch(Decode { schedule: self, graph, ratios, totals, messages })
        })
    }
}

struct Decode<'a> {
    schedule: &'a Schedule,
    graph: &'a LaneGraph,
    ratios: &'a [i8],
    totals: &'a mut [i8],
    /// What each check last added to each total. Before the first iteration it holds anything.
    messages: &'a mut [[i8; LANES]],
}

impl Task for Decode<'_> {
    type Output = SoftDecoded;

    #[inline(always)]
    fn run<W: Word>(mut self) -> SoftDecoded {
        let columns = self.totals.as_chunks_mut::<COLUMN>().0;
        for (column, ratios) in columns.iter_mut().zip(self.ratios.as_chunks::<LANES>().0) {
            column.copy_from_slice([*ratios; 2].as_flattened());
        }
        let mut word = Planes::zeros(1, self.ratios.len());
        let mut patience = Patience::endless_below(self.graph.rows().len() * HOPEFUL);
        let mut strained = self.iterate::<W::Bytes, true>();
        loop {
            self.decide::<W::Bytes>(&mut word);
            // Counting the checks that fail takes a fifth of an iteration, and finding one no time.
            let solved = self.failing(&word).all(|lanes| lanes == 0);
            if patience.is_over(if solved { 0 } else { strained.max(1) }) {
                let count = || self.failing(&word).map(|lanes| lanes.count_ones() as usize).sum();
                let failing_checks = if solved { 0 } else { count() };
                return SoftDecoded { word, failing_checks, iterations: patience.iterations };
            }
            strained = self.iterate::<W::Bytes, false>();
        }
    }
}

impl Decode<'_> {
    /// For each base check, the lanes in which `word` fails it.
    #[inline(always)]
    fn failing(&self, word: &Planes) -> impl Iterator<Item = u64> {
        let bit = |link: &Link| word.words[link.col as usize].rotate_right(link.shift.into());
        self.graph.rows().iter().map(move |links| links.iter().fold(0, |sum, x| sum ^ bit(x)))
    }

    /// Returns how many checks were failed by what they heard.
    #[inline(always)]
    fn iterate<B: Bytes, const FIRST: bool>(&mut self) -> usize {
        let mut strained = 0;
        let (tables, mut rest) = (*FINE_AND_COARSE, &mut *self.messages);
        let [lowest, highest] = [-FULL, FULL].map(|total| B::splat(total as u8));
        for starts in &self.schedule.starts[usize::from(!FIRST)] {
            let messages = rest.split_off_mut(..starts.len()).unwrap_or_default();
            let mut answers = [Heard::<B>::new().answer(&tables); PARTS];
            for part in 0..LANES / B::WIDTH {
                let (lane, mut heard) = (part * B::WIDTH, Heard::new());
                for (&start, message) in starts.iter().zip(&mut *messages) {
                    // What the bit believes apart from this check. It waits in the message's place.
                    let mut ratio = B::load(&self.totals[start as usize + lane..][..B::WIDTH]);
                    if !FIRST {
                        ratio = ratio.sub_i8(B::load(&message[lane..]));
                    }
                    ratio.store(&mut message[lane..]);
                    heard.hear(ratio, &tables[0]);
                }
                strained += heard.failing();
                answers[part] = heard.answer(&tables);
            }
            let columns = self.totals.as_chunks_mut::<COLUMN>().0;
            for part in 0..LANES / B::WIDTH {
                let (lane, answer) = (part * B::WIDTH, answers[part]);
                for (&start, message) in starts.iter().zip(&mut *messages) {
                    let (ratio, column) =
                        (B::load(&message[lane..]), &mut columns[start as usize / COLUMN]);
                    let total = ratio.add_i8(answer.to(ratio)).min_i8(highest).max_i8(lowest);
                    // A total that is full took only part of the message, and may lose no more.
                    total.sub_i8(ratio).store(&mut message[lane..]);
                    total.store(&mut column[lane..]);
                    total.store(&mut column[LANES + lane..]);
                }
            }
        }
        strained
    }

    #[inline(always)]
    fn decide<B: Bytes>(&self, word: &mut Planes) {
        let columns = self.totals.as_chunks::<COLUMN>().0.iter().zip(&self.schedule.turned);
        for (bits, (column, &turned)) in word.words.iter_mut().zip(columns) {
            let mut signs = 0;
            for lane in (0..LANES).step_by(B::WIDTH) {
                signs |= B::load(&column[lane..]).signs() << lane;
            }
            *bits = signs.rotate_left(turned.into());
        }
    }
}
