//! The remainder of the data by the generator, eight bytes at a step, as CRCs are "sliced".
//!
//! The register holds the parity's bytes in their stored order, and then zeros. Its words are
//! little-endian, as are those of the data, so the loop never swaps bytes.

use super::logs::MAX_M;
use std::array::from_fn;

/// The widths, in words, that have a loop of their own. Past these, such a loop gains nothing.
const FIXED_WIDTHS: [usize; 6] = [1, 2, 4, 6, 10, 14];
/// The steps by which those loops put off their feedback.
const DELAY: usize = 2;
/// Sizes of the remainder's buffer. The small one spares common codes the clearing of 8 kB.
const SMALL: usize = 17;
const LARGE: usize = (1 << MAX_M) / 64 + 1;

const ROWS: usize = 8 * 256;

type Word = [u8; 8];

#[derive(Clone)]
pub struct Divider {
    width: usize,
    /// Row `256 * lane + byte` is the remainder of a word that has only that byte, in that lane.
    prompt: Vec<u64>,
    /// The same when `DELAY` words of zeros follow. Only the fixed widths have it.
    delayed: Vec<u64>,
}

impl Divider {
    /// `generator` runs from the highest power down.
    pub fn new(generator: &[bool]) -> Self {
        let needed = (generator.len() - 1).div_ceil(64);
        let fixed = FIXED_WIDTHS.into_iter().find(|&width| width >= needed);
        let width = fixed.unwrap_or(needed);
        let mut feedback = vec![0; width];
        for (i, &bit) in generator[1..].iter().enumerate() {
            feedback[i / 64] |= u64::from(bit) << (63 - i % 64);
        }
        let delayed = fixed.map_or_else(Vec::new, |_| table(&feedback, DELAY));
        Self { width, prompt: table(&feedback, 0), delayed }
    }

    /// Lends `then` the parity of `data`, followed by zeros. Nothing is allocated.
    #[inline(always)]
    pub fn with_remainder<T>(&self, data: &[u8], then: impl FnOnce(&mut [u8]) -> T) -> T {
        let (mut small, mut large);
        let remainder: &mut [Word] = if self.width < SMALL {
            small = [[0; 8]; SMALL];
            &mut small
        } else {
            large = [[0; 8]; LARGE];
            &mut large
        };
        self.divide(data, remainder);
        then(remainder.as_flattened_mut())
    }

    fn divide(&self, data: &[u8], remainder: &mut [Word]) {
        // Zeros in front change no remainder, so they pad the odd bytes to a word.
        let (odd, words) = data.as_rchunks();
        let first = odd.iter().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56);
        match self.width {
            1 => self.divide_fixed::<1>(first, words, remainder),
            2 => self.divide_fixed::<2>(first, words, remainder),
            4 => self.divide_fixed::<4>(first, words, remainder),
            6 => self.divide_fixed::<6>(first, words, remainder),
            10 => self.divide_fixed::<10>(first, words, remainder),
            14 => self.divide_fixed::<14>(first, words, remainder),
            _ => self.divide_any(first, words, remainder),
        }
    }

    /// A plain step must wait for the look-ups of the step before. Here their sum is added `DELAY`
    /// words further on, so that several steps overlap, which doubles the speed.
    #[inline(never)]
    fn divide_fixed<const WIDTH: usize>(&self, first: u64, words: &[Word], remainder: &mut [Word]) {
        let [prompt, delayed] = [&self.prompt, &self.delayed].map(|t| &t.as_chunks().0[..ROWS]);
        let mut register = [0; WIDTH];
        let mut waiting: [u64; DELAY] = pushed([0; DELAY], first);
        for &word in words {
            let leaving = waiting[0];
            waiting = pushed(waiting, u64::from_le_bytes(word) ^ register[0]);
            register = step(delayed, register, leaving);
        }
        let last = waiting.iter().fold([0; WIDTH], |sum, word| step(prompt, sum, sum[0] ^ word));
        for i in 0..WIDTH {
            remainder[i] = (register[i] ^ last[i]).to_le_bytes();
        }
    }

    /// `register` has a spare word, which stays zero.
    fn divide_any(&self, first: u64, words: &[Word], register: &mut [Word]) {
        let width = self.width;
        let register = &mut register[..width + 1];
        for word in std::iter::once(&first.to_le_bytes()).chain(words) {
            let leaving = u64::from_le_bytes(register[0]) ^ u64::from_le_bytes(*word);
            let rows: [_; 8] = from_fn(|lane| &self.prompt[row(leaving, lane) * width..][..width]);
            for i in 0..width {
                let shifted = u64::from_le_bytes(register[i + 1]);
                register[i] = rows.iter().fold(shifted, |sum, row| sum ^ row[i]).to_le_bytes();
            }
        }
    }
}

#[inline(always)]
fn row(word: u64, lane: usize) -> usize {
    256 * lane + usize::from(word.to_le_bytes()[lane])
}

/// Drops the first word and appends `last`.
#[inline(always)]
fn pushed<const N: usize>(words: [u64; N], last: u64) -> [u64; N] {
    from_fn(|i| if i + 1 < N { words[i + 1] } else { last })
}

#[inline(always)]
fn step<const N: usize>(rows: &[[u64; N]], register: [u64; N], leaving: u64) -> [u64; N] {
    let rows: [_; 8] = from_fn(|lane| &rows[row(leaving, lane)]);
    let mut register = pushed(register, 0);
    for i in 0..N {
        register[i] = rows.iter().fold(register[i], |sum, row| sum ^ row[i]);
    }
    register
}

/// `feedback` is the generator without its leading term, in big-endian words.
fn table(feedback: &[u64], delay: usize) -> Vec<u64> {
    let width = feedback.len();
    let mut power = feedback.to_vec();
    for _ in 0..64 * delay {
        times_x(&mut power, feedback);
    }
    let mut table = vec![0; ROWS * width];
    for lane in table.chunks_exact_mut(256 * width).rev() {
        for bit in 0..8 {
            let (known, new) = lane.split_at_mut(width << bit);
            for (from, to) in known.chunks_exact(width).zip(new.chunks_exact_mut(width)) {
                for i in 0..width {
                    to[i] = from[i] ^ power[i].swap_bytes();
                }
            }
            times_x(&mut power, feedback);
        }
    }
    table
}

fn times_x(power: &mut [u64], feedback: &[u64]) {
    let overflow = power[0] >> 63;
    for i in 0..power.len() {
        let carry = power.get(i + 1).map_or(0, |next| next >> 63);
        power[i] = (power[i] << 1 | carry) ^ (overflow * feedback[i]);
    }
}
