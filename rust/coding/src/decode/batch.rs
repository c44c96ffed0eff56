//! Many reads of one code, 64 at a time where the field allows.

use super::{Decoder, decode};
use crate::Code;
use crate::lanes::{LANES, LaneGraph, MAX_BITS};
use crate::simd::{Task, Word, dispatch};

/// Fewer frames than this do not repay the transposition.
const FEWEST_SLICED: usize = 8;

pub struct Batch {
    /// n symbols for each frame.
    pub symbols: Vec<u8>,
    /// The frames that were not decoded, in order.
    pub failed: Vec<usize>,
}

/// Decodes each run of n symbols as [`decode`] would.
pub fn decode_batch(code: &Code, symbols: &[u8], erased: &[u8], decoder: Decoder) -> Batch {
    let (n, s) = (code.n(), code.field().s());
    let sliced = s <= MAX_BITS && symbols.len() >= FEWEST_SLICED * n;
    let graph = sliced.then(|| LaneGraph::side_by_side(code));
    let mut batch = Batch { symbols: vec![0; symbols.len()], failed: Vec::new() };
    let groups = symbols.chunks(LANES * n).zip(erased.chunks(LANES * n));
    for (group, (output, (symbols, erased))) in
        batch.symbols.chunks_mut(LANES * n).zip(groups).enumerate()
    {
        let solved = graph.as_ref().map_or(0, |graph| {
            let mut values = dispatch(Slice { frames: symbols, n, s, bit: |x, b| x >> b & 1 });
            let hidden = dispatch(Slice { frames: erased, n, s, bit: |j, b| u8::from(j > b) });
            let solved = graph.decode(&mut values, &hidden).solved;
            dispatch(Unslice { planes: &values, n, s, frames: &mut *output });
            solved
        });
        for (lane, word) in
            output.chunks_mut(n).enumerate().filter(|(lane, _)| solved >> lane & 1 == 0)
        {
            let decoded =
                decode(code, &symbols[lane * n..][..n], &erased[lane * n..][..n], decoder);
            word.copy_from_slice(&decoded.symbols);
            if !decoded.ok() {
                batch.failed.push(group * LANES + lane);
            }
        }
    }
    batch
}

/// Turns up to 64 frames into s planes for each symbol, a frame to a lane.
struct Slice<'a, F> {
    frames: &'a [u8],
    n: usize,
    s: usize,
    bit: F,
}

impl<F: Fn(u8, u8) -> u8> Task for Slice<'_, F> {
    type Output = Vec<u64>;

    #[inline(always)]
    fn run<W: Word>(self) -> Vec<u64> {
        let Self { frames, n, s, bit } = self;
        let (mut planes, mut bytes) = (vec![0u64; n * s], vec![0u8; n]);
        for (eighth, frames) in frames.chunks(8 * n).enumerate() {
            for b in 0..s {
                bytes.fill(0);
                for (lane, frame) in frames.chunks(n).enumerate() {
                    bytes
                        .iter_mut()
                        .zip(frame)
                        .for_each(|(byte, &x)| *byte |= bit(x, b as u8) << lane);
                }
                for (planes, &byte) in planes.chunks_exact_mut(s).zip(&bytes) {
                    planes[b] |= u64::from(byte) << (8 * eighth);
                }
            }
        }
        planes
    }
}

/// The inverse of [`Slice`], into frames that start as zero.
struct Unslice<'a> {
    planes: &'a [u64],
    n: usize,
    s: usize,
    frames: &'a mut [u8],
}

impl Task for Unslice<'_> {
    type Output = ();

    #[inline(always)]
    fn run<W: Word>(self) {
        let Self { planes, n, s, frames } = self;
        let mut bytes = vec![0u8; n];
        for (eighth, frames) in frames.chunks_mut(8 * n).enumerate() {
            for b in 0..s {
                for (byte, planes) in bytes.iter_mut().zip(planes.chunks_exact(s)) {
                    *byte = (planes[b] >> (8 * eighth)) as u8;
                }
                for (lane, frame) in frames.chunks_mut(n).enumerate() {
                    frame
                        .iter_mut()
                        .zip(&bytes)
                        .for_each(|(x, byte)| *x |= (byte >> lane & 1) << b);
                }
            }
        }
    }
}
