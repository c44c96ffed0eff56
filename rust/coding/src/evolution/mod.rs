//! Density evolution over subgroups (the paper's section IV).

mod exact;
mod sampled;

use crate::{Channel, Field, Result, ensure};

/// Fields up to this size track every subgroup; larger ones track a sample of messages.
pub const MAX_EXACT_Q: usize = 64;

pub struct Ensemble {
    pub field: Field,
    /// Each symbol degree with its share of the edges.
    pub lambda: Vec<(usize, f64)>,
    pub rho: Vec<(usize, f64)>,
    /// The probability of each field element as a label.
    pub labels: Vec<f64>,
}

/// What is known of the symbols' messages after an iteration.
#[derive(Clone, Copy)]
struct Level {
    /// The probability that one is not {0}.
    error: f64,
    /// Their mean dimension, which falls whenever anything changes.
    bits: f64,
}

trait Method {
    /// The messages of iteration 0; `eps` starts with type 0.
    fn start(&mut self, eps: &[f64]) -> Level;
    fn step(&mut self, eps: &[f64]) -> Level;
    /// An error below this counts as none.
    fn solved(&self) -> f64;
    /// The relative fall in `bits` that counts as progress, and the iterations allowed for it.
    fn patience(&self) -> (f64, usize);
}

pub struct Evolution {
    method: Box<dyn Method + Send>,
    s: usize,
}

impl Evolution {
    /// Shares and label probabilities must each sum to one. `seed` matters only above [`MAX_EXACT_Q`].
    pub fn new(ensemble: Ensemble, seed: u64) -> Self {
        let s = ensemble.field.s();
        if ensemble.field.q() <= MAX_EXACT_Q {
            return Self { method: Box::new(exact::Exact::new(ensemble)), s };
        }
        Self::sampled(ensemble, seed)
    }

    pub fn sampled(ensemble: Ensemble, seed: u64) -> Self {
        Self { s: ensemble.field.s(), method: Box::new(sampled::Sampled::new(ensemble, seed)) }
    }

    /// The probability that a symbol's message is unresolved, from iteration 0 until it vanishes,
    /// stalls, or `most` iterations have run; and whether it had not stalled.
    pub fn trajectory(&mut self, channel: &Channel, most: usize) -> Result<(Vec<f64>, bool)> {
        ensure!(
            channel.eps().len() == self.s,
            "give one probability for each erasure type from 1 to {}",
            self.s
        );
        let eps = [&[(1.0 - channel.eps().iter().sum::<f64>()).max(0.0)], channel.eps()].concat();
        let (progress, patience) = self.method.patience();
        let mut level = self.method.start(&eps);
        let (mut errors, mut best, mut idle) = (vec![level.error], level.bits, 0);
        while level.error > self.method.solved() && errors.len() <= most && idle < patience {
            level = self.method.step(&eps);
            errors.push(level.error);
            (best, idle) = if level.bits < best * (1.0 - progress) {
                (level.bits, 0)
            } else {
                (best, idle + 1)
            };
        }
        Ok((errors, level.error <= self.method.solved() || idle < patience))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sampling_follows_the_exact_trajectory() {
        let ensemble = || Ensemble {
            field: Field::new(16, None).unwrap(),
            lambda: vec![(2, 0.3), (4, 0.7)],
            rho: vec![(9, 0.5), (10, 0.5)],
            labels: (0..16)
                .map(|label| {
                    [0.0, 0.5, 0.2, 0.0, 0.0, 0.0, 0.0, 0.3].get(label).copied().unwrap_or(0.0)
                })
                .collect(),
        };
        let channel = Channel::new(&[0.3, 0.15, 0.05, 0.02]).unwrap();
        let exact = Evolution::new(ensemble(), 1).trajectory(&channel, 4).unwrap().0;
        let sampled = Evolution::sampled(ensemble(), 1).trajectory(&channel, 4).unwrap().0;
        assert!(exact[4] < exact[0] - 0.1);
        assert!(
            exact.iter().zip(&sampled).all(|(a, b)| (a - b).abs() < 0.015),
            "{exact:?} {sampled:?}"
        );
    }
}
