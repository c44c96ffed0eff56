//! The word's values at the generator's roots. Its remainder has the same values, and is short.

use super::logs::{Log, Logs};

#[derive(Clone)]
pub struct Syndromes {
    /// For alpha^1, alpha^3 and so on. The even syndromes are squares of others.
    points: Vec<Point>,
}

#[derive(Clone)]
struct Point {
    /// The point to the eighth power, by which each byte outweighs the next.
    step: Log,
    /// The value at the point of each byte, taken as a polynomial.
    bytes: [Log; 256],
}

impl Syndromes {
    pub fn new(field: &Logs, strength: usize) -> Self {
        let point = |exponent: u32| {
            let mut values = [0; 256];
            for bit in 0..8 {
                let term = field.exp(bit * exponent % field.order());
                for low in 0..1 << bit {
                    values[1 << bit | low] = values[low] ^ term;
                }
            }
            Point { step: 8 * exponent % field.order(), bytes: values.map(|a| field.log(a)) }
        };
        Self { points: (0..strength as u32).map(|i| point(2 * i + 1)).collect() }
    }

    /// S(1) to S(2t).
    pub fn of(&self, field: &Logs, remainder: &[u8]) -> Vec<Log> {
        let mut syndromes = Vec::with_capacity(2 * self.points.len());
        for (i, point) in self.points.iter().enumerate() {
            let (mut sum, mut weight) = (0, 0);
            for &byte in remainder.iter().rev() {
                sum ^= field.exp(point.bytes[usize::from(byte)] + weight);
                weight = field.wrap(weight + point.step);
            }
            syndromes.push(field.log(sum));
            syndromes.push(field.log(field.exp(2 * syndromes[i])));
        }
        syndromes
    }
}
