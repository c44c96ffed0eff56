//! Density evolution on a population of messages, for fields with too many subgroups to list.

use super::{Ensemble, Level, Method};
use crate::random::Rng;
use crate::subspace::Subspace;

const POPULATION: usize = 20_000;

pub struct Sampled {
    ensemble: Ensemble,
    seed: u64,
    rng: Rng,
    messages: Vec<Subspace>,
}

impl Sampled {
    pub fn new(ensemble: Ensemble, seed: u64) -> Self {
        Self { ensemble, seed, rng: Rng::new(&[seed]), messages: Vec::new() }
    }

    /// A population of values in exactly their shares, shuffled; that halves the noise of drawing each.
    fn stratified(&mut self, shares: impl Iterator<Item = (usize, f64)>) -> Vec<usize> {
        let (mut values, mut total, offset) = (Vec::new(), 0.0, self.rng.unit());
        for (value, share) in shares.filter(|(_, share)| *share > 0.0) {
            total += share;
            values.resize((total * POPULATION as f64 + offset) as usize, value);
        }
        values.resize(POPULATION, values.last().copied().unwrap_or(0));
        self.rng.shuffle(&mut values);
        values
    }

    fn read(&mut self, eps: &[f64]) -> Vec<Subspace> {
        self.stratified(eps.iter().copied().enumerate())
            .into_iter()
            .map(|j| Subspace::low_bits(j as u8))
            .collect()
    }

    fn level(&self) -> Level {
        let mean = |of: fn(&Subspace) -> usize| {
            self.messages.iter().map(of).sum::<usize>() as f64 / POPULATION as f64
        };
        Level {
            error: mean(|space| usize::from(!space.is_zero())),
            bits: mean(|space| space.dim()),
        }
    }
}

impl Method for Sampled {
    fn start(&mut self, eps: &[f64]) -> Level {
        self.rng = Rng::new(&[self.seed]);
        self.messages = self.read(eps);
        self.level()
    }

    fn step(&mut self, eps: &[f64]) -> Level {
        let labels = self.stratified(self.ensemble.labels.clone().into_iter().enumerate());
        let check_degrees = self.stratified(self.ensemble.rho.clone().into_iter());
        let symbol_degrees = self.stratified(self.ensemble.lambda.clone().into_iter());
        let mut next = self.read(eps);
        let (field, rng) = (&self.ensemble.field, &mut self.rng);
        let scale = |(space, &label): (&Subspace, &usize)| space.scaled(field.times(label as u8));
        let scaled: Vec<Subspace> = self.messages.iter().zip(&labels).map(scale).collect();
        for (message, degree) in next.iter_mut().zip(symbol_degrees) {
            for _ in 1..degree {
                if message.is_zero() {
                    break;
                }
                let (mut others, label) =
                    (Subspace::default(), labels[rng.below(POPULATION)] as u8);
                for _ in 1..check_degrees[rng.below(POPULATION)] {
                    others = others.sum(scaled[rng.below(POPULATION)]);
                }
                *message =
                    message.solve(field.times(label), 0, others).map_or(*message, |(_, kept)| kept);
            }
        }
        self.messages = next;
        self.level()
    }

    fn solved(&self) -> f64 {
        0.0
    }

    fn patience(&self) -> (f64, usize) {
        (1e-3, 20)
    }
}
