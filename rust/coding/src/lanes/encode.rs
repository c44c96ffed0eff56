//! [`Encoder::encode`] for a quasi-cyclic code, a circulant at a time.

use super::{LANES, LaneGraph, Planes};
use crate::Edge;
use crate::encoder::Encoder;
use crate::simd::{Task, Word, dispatch};

impl LaneGraph {
    /// Fills in the parity of `word`, which holds the message and is zero elsewhere.
    ///
    /// `encoder` is that of the whole code, and has a [`Encoder::base`].
    pub fn encode(&self, encoder: &Encoder, word: &mut Planes) {
        let (graph, words) = (self, &mut word.words[..]);
        match self.base.field().s() {
            1 => dispatch(Encode::<1> { graph, encoder, words }),
            2 => dispatch(Encode::<2> { graph, encoder, words }),
            3 => dispatch(Encode::<3> { graph, encoder, words }),
            _ => dispatch(Encode::<4> { graph, encoder, words }),
        }
    }

    #[inline(always)]
    fn add_to_syndrome<const S: usize>(
        &self,
        syndrome: &mut [[u64; S]],
        col: u32,
        value: [u64; S],
    ) {
        for link in &self.cols[col as usize] {
            let scaled = self.scale(link.label, value);
            let total = &mut syndrome[link.row as usize];
            (0..S).for_each(|b| total[b] ^= scaled[b].rotate_right(link.shift.into()));
        }
    }

    #[inline(always)]
    fn substitute<const S: usize>(
        &self,
        pivots: &[Edge],
        syndrome: &mut [[u64; S]],
        word: &mut [[u64; S]],
    ) {
        for pivot in pivots.iter().rev() {
            let link = self.cols[pivot.col as usize].iter().find(|link| link.row == pivot.row);
            let shift = link.map_or(0, |link| link.shift.into());
            let value =
                self.scale(self.base.field().inv(pivot.label), syndrome[pivot.row as usize]);
            word[pivot.col as usize] = value.map(|plane| plane.rotate_left(shift));
            self.add_to_syndrome(syndrome, pivot.col, word[pivot.col as usize]);
        }
    }
}

struct Encode<'a, const S: usize> {
    graph: &'a LaneGraph,
    encoder: &'a Encoder,
    words: &'a mut [u64],
}

impl<const S: usize> Task for Encode<'_, S> {
    type Output = ();

    #[inline(always)]
    fn run<W: Word>(self) {
        let Self { graph, encoder, words } = self;
        let base = encoder.base().expect("the encoder keeps circulants whole");
        let triangle = base.triangle();
        let word = words.as_chunks_mut::<S>().0;
        let mut syndrome = graph.syndrome(word);
        let mut left = syndrome.clone();
        graph.substitute(&triangle.pivots, &mut left, word);
        let mut gap = Planes::zeros(S, triangle.gap_rows.len() * LANES);
        gap.words = triangle.gap_rows.iter().flat_map(|&row| left[row as usize]).collect();
        let values = encoder.solve_gap(graph.base.field(), &gap.to_symbols());
        for (&col, &value) in base.gap_cols().iter().zip(values.words.as_chunks().0) {
            word[col as usize] = value;
            graph.add_to_syndrome(&mut syndrome, col, value);
        }
        graph.substitute(&triangle.pivots, &mut syndrome, word);
    }
}
