//! The remainder of the data by the generator, eight bytes at a step, as CRCs are "sliced".
//!
//! The register holds the parity's bytes in their stored order, and then zeros. Its words are
//! little-endian, as are those of the data, so the loop never swaps bytes.

use super::logs::MAX_M;

/// The widths, in words, that have a loop of their own with the register kept out of memory.
const WIDTHS: [usize; 7] = [1, 2, 4, 6, 10, 14, NARROW];
const NARROW: usize = 16;
const WIDEST: usize = (1 << MAX_M) / 64;

#[derive(Clone)]
pub struct Divider {
    width: usize,
    /// Row `256 * lane + byte` is the remainder of a word that has only that byte, in that lane.
    table: Vec<u64>,
}

impl Divider {
    /// `generator` runs from the highest power down.
    pub fn new(generator: &[bool]) -> Self {
        let needed = (generator.len() - 1).div_ceil(64);
        let width = WIDTHS.into_iter().find(|&width| width >= needed).unwrap_or(needed);
        let mut feedback = vec![0u64; width];
        for (i, &bit) in generator[1..].iter().enumerate() {
            feedback[i / 64] |= u64::from(bit) << (63 - i % 64);
        }
        let mut table = vec![0; 8 * 256 * width];
        let mut power = feedback.clone();
        for lane in table.chunks_exact_mut(256 * width).rev() {
            for bit in 0..8 {
                let (known, new) = lane.split_at_mut(width << bit);
                for (from, to) in known.chunks_exact(width).zip(new.chunks_exact_mut(width)) {
                    for i in 0..width {
                        to[i] = from[i] ^ power[i].swap_bytes();
                    }
                }
                times_x(&mut power, &feedback);
            }
        }
        Self { width, table }
    }

    /// Lends `then` the parity of `data`, which zeros may follow. Nothing is allocated.
    #[inline(always)]
    pub fn with_remainder<T>(&self, data: &[u8], then: impl FnOnce(&mut [u8]) -> T) -> T {
        let (mut narrow, mut wide);
        let remainder: &mut [[u8; 8]] = if self.width <= NARROW {
            narrow = [[0; 8]; NARROW];
            &mut narrow
        } else {
            wide = [[0; 8]; WIDEST];
            &mut wide
        };
        self.divide(data, remainder);
        then(remainder.as_flattened_mut())
    }

    fn divide(&self, data: &[u8], remainder: &mut [[u8; 8]]) {
        let divide = match self.width {
            1 => divide_fixed::<1>,
            2 => divide_fixed::<2>,
            4 => divide_fixed::<4>,
            6 => divide_fixed::<6>,
            10 => divide_fixed::<10>,
            14 => divide_fixed::<14>,
            NARROW => divide_fixed::<NARROW>,
            _ => divide_any,
        };
        divide(&self.table, data, &mut remainder[..self.width]);
    }
}

/// On big-endian words, modulo the generator.
fn times_x(power: &mut [u64], feedback: &[u64]) {
    let overflow = power[0] >> 63;
    for i in 0..power.len() {
        let carry = power.get(i + 1).map_or(0, |next| next >> 63);
        power[i] = (power[i] << 1 | carry) ^ (overflow * feedback[i]);
    }
}

/// The first word and the others. The first is padded in front, where zeros change no remainder.
#[inline(always)]
fn words(data: &[u8]) -> (u64, &[[u8; 8]]) {
    let (head, others) = data.as_rchunks();
    (head.iter().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56), others)
}

fn divide_fixed<const WIDTH: usize>(table: &[u64], data: &[u8], remainder: &mut [[u8; 8]]) {
    let rows = &table.as_chunks::<WIDTH>().0[..8 * 256];
    let mut register = [0; WIDTH];
    let (mut word, others) = words(data);
    let mut others = others.iter();
    loop {
        let leaving = (register[0] ^ word).to_le_bytes();
        register = std::array::from_fn(|i| if i + 1 < WIDTH { register[i + 1] } else { 0 });
        for lane in 0..8 {
            let row = &rows[256 * lane + usize::from(leaving[lane])];
            for i in 0..WIDTH {
                register[i] ^= row[i];
            }
        }
        let Some(&next) = others.next() else { break };
        word = u64::from_le_bytes(next);
    }
    remainder.copy_from_slice(&register.map(u64::to_le_bytes));
}

fn divide_any(table: &[u64], data: &[u8], register: &mut [[u8; 8]]) {
    let width = register.len();
    let (first, others) = words(data);
    for word in std::iter::once(first).chain(others.iter().copied().map(u64::from_le_bytes)) {
        let leaving = (u64::from_le_bytes(register[0]) ^ word).to_le_bytes();
        register.copy_within(1.., 0);
        register[width - 1] = [0; 8];
        for lane in 0..8 {
            let row = &table[(256 * lane + usize::from(leaving[lane])) * width..];
            for (sum, term) in register.iter_mut().zip(row) {
                *sum = (u64::from_le_bytes(*sum) ^ term).to_le_bytes();
            }
        }
    }
}
