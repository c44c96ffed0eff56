//! The QMBC: each symbol suffers an erasure of type j with probability eps_j.

use crate::random::key;
use crate::simd::{Plane, Task, Word, dispatch};
use crate::{Result, ensure};

/// Decimal fractions that sum to one may exceed it by rounding.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    eps: Vec<f64>,
    /// Entry b is P(type > b) in units of 2^-64, or `None` for certainty. Trailing zeros are cut.
    thresholds: Vec<Option<u64>>,
}

impl Channel {
    /// `eps[j - 1]` is the probability of type j; there is one for each bit of a symbol.
    pub fn new(eps: &[f64]) -> Result<Self> {
        ensure!((1..=8).contains(&eps.len()), "{} erasure types given; give 1 to 8", eps.len());
        for (i, p) in eps.iter().enumerate() {
            ensure!(
                (0.0..=1.0).contains(p),
                "type {} has probability {p}; a probability lies from 0 to 1",
                i + 1
            );
        }
        let total: f64 = eps.iter().sum();
        ensure!(
            total <= 1.0 + ROUNDING,
            "the erasure probabilities sum to {}; together they may be at most 1",
            (total / ROUNDING).round() / (1.0 / ROUNDING)
        );
        let depth = eps.iter().rposition(|&p| p > 0.0).map_or(0, |last| last + 1);
        let threshold = |bit: usize| {
            let tail: f64 = eps[bit..].iter().rev().sum();
            (tail < 1.0).then_some((tail * (1u128 << 64) as f64) as u64)
        };
        Ok(Self { eps: eps.to_vec(), thresholds: (0..depth).map(threshold).collect() })
    }

    pub fn eps(&self) -> &[f64] {
        &self.eps
    }

    /// The probability of type `kind` or a higher one.
    pub fn tail(&self, kind: usize) -> f64 {
        let tail: f64 = self.eps[kind - 1..].iter().rev().sum();
        if tail >= 1.0 - ROUNDING { 1.0 } else { tail }
    }

    /// The highest type that can occur.
    pub fn depth(&self) -> usize {
        self.thresholds.len()
    }

    /// Draws 512 erasures for each [`Channel::depth`] planes of `hidden`, from the stream `path`.
    ///
    /// Plane b of a group marks the lanes whose bit b is hidden. Each lane compares a uniform
    /// 64-bit number with the thresholds, drawing bits only until every lane is decided: about 11
    /// words a group, and exact to 2^-64 however rare the erasure.
    pub fn draw(&self, path: &[u64], hidden: &mut [Plane]) {
        let (channel, stream) = (self, key(path));
        match self.depth() {
            0 => (),
            1 => dispatch(Draw::<1> { channel, stream, hidden }),
            2 => dispatch(Draw::<2> { channel, stream, hidden }),
            3 => dispatch(Draw::<3> { channel, stream, hidden }),
            _ => dispatch(Draw::<8> { channel, stream, hidden }),
        }
    }

    /// The erasure types of `count` symbols, from the stream `path`.
    pub fn sample(&self, path: &[u64], count: usize) -> Vec<u8> {
        let mut hidden = vec![Plane::default(); count.div_ceil(Plane::LANES) * self.depth()];
        self.draw(path, &mut hidden);
        let mut types = vec![0; count.next_multiple_of(Plane::LANES)];
        for (i, plane) in hidden.iter().enumerate() {
            plane.ones().for_each(|lane| types[i / self.depth() * Plane::LANES + lane] += 1);
        }
        types.truncate(count);
        types
    }
}

/// Eight xoshiro256++ generators (Blackman and Vigna, 2019) side by side.
struct WideRng<W>([W; 4]);

impl<W: Word> WideRng<W> {
    #[inline(always)]
    fn new(stream: u64) -> Self {
        let part = |i: u64| Plane(std::array::from_fn(|lane| key(&[stream, i, lane as u64])));
        Self([W::load(&part(0)), W::load(&part(1)), W::load(&part(2)), W::load(&part(3))])
    }

    #[inline(always)]
    fn next(&mut self) -> W {
        let [a, b, c, d] = self.0;
        let (c1, d1) = (c.xor(a), d.xor(b));
        self.0 = [a.xor(d1), b.xor(c1), c1.xor(b.left(17)), d1.rotate(45)];
        a.add_u64(d).rotate(23).add_u64(a)
    }
}

/// `DEPTH` is at least the channel's depth.
struct Draw<'a, const DEPTH: usize> {
    channel: &'a Channel,
    stream: u64,
    hidden: &'a mut [Plane],
}

impl<const DEPTH: usize> Task for Draw<'_, DEPTH> {
    type Output = ();

    #[inline(always)]
    fn run<W: Word>(self) {
        // Nearly every group needs this many bits, so testing sooner only mispredicts.
        const UNTESTED_BITS: usize = 11;
        let mut digits = [[0u64; DEPTH]; 64];
        let (mut certain, mut uncertain) = ([W::splat(0); DEPTH], [W::splat(0); DEPTH]);
        for (b, threshold) in self.channel.thresholds.iter().enumerate() {
            let Some(threshold) = threshold else {
                certain[b] = W::splat(!0);
                continue;
            };
            uncertain[b] = W::splat(!0);
            for (i, digit) in digits.iter_mut().enumerate() {
                digit[b] = (threshold >> (63 - i) & 1).wrapping_neg();
            }
        }
        let mut rng = WideRng::<W>::new(self.stream);
        for group in self.hidden.chunks_exact_mut(self.channel.depth()) {
            let (mut below, mut tied) = (certain, uncertain);
            for (i, digit) in digits.iter().enumerate() {
                let (zeros, mut undecided) = (rng.next(), W::splat(0));
                for b in 0..DEPTH {
                    let ones = W::splat(digit[b]);
                    below[b] = below[b].or(tied[b].and(ones).and(zeros));
                    tied[b] = tied[b].and(ones.xor(zeros));
                    undecided = undecided.or(tied[b]);
                }
                if i >= UNTESTED_BITS && undecided.is_zero() {
                    break;
                }
            }
            for b in 0..DEPTH {
                if let Some(plane) = group.get_mut(b) {
                    *plane = below[b].store();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    #[test]
    fn the_wide_generator_is_eight_scalar_ones() {
        let mut wide = WideRng::<Plane>::new(7);
        let seed: Vec<u8> = wide.0.iter().flat_map(|part| part.0[5].to_le_bytes()).collect();
        let mut scalar = Xoshiro256PlusPlus::from_seed(seed.try_into().unwrap());
        (0..100).for_each(|_| assert_eq!(wide.next().0[5], scalar.next_u64()));
    }

    #[test]
    fn types_occur_at_their_rates_within_five_sigma() {
        let count = 4_000_000;
        for eps in [[0.2, 1e-5, 0.03, 0.0], [0.1, 0.2, 0.3, 0.4], [0.0, 1.0, 0.0, 0.0]] {
            let types = Channel::new(&eps).unwrap().sample(&[1], count);
            for (j, p) in (1..).zip(eps) {
                let seen = types.iter().filter(|&&t| t == j).count() as f64;
                let mean = p * count as f64;
                assert!((seen - mean).abs() <= 5.0 * (mean * (1.0 - p)).sqrt(), "{eps:?} {j}");
            }
        }
    }

    #[test]
    fn a_rare_type_keeps_its_probability_beside_a_common_one() {
        let threshold = Channel::new(&[0.3, 1e-9]).unwrap().thresholds[1].unwrap();
        assert!((threshold as f64 / 2f64.powi(64) / 1e-9 - 1.0).abs() < 1e-9);
    }
}
