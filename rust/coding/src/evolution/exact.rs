//! Exact density evolution, by transforms on the lattice of subgroups.
//!
//! A sum of independent subgroups lies in B if all of them do, and an intersection holds A if all
//! of them do. So both node updates are pointwise products of cumulative probabilities, and Moebius
//! inversion brings them back: there is no sum over lists of messages.

use super::{Ensemble, Level, Method};
use crate::subspace::Subspace;
use std::collections::HashMap;
use std::sync::OnceLock;

struct Lattice {
    /// In order of dimension, each with its elements as a bit mask.
    spaces: Vec<(Subspace, u64)>,
    index: HashMap<u64, usize>,
    /// Every pair A within B, with its Moebius function.
    pairs: Vec<(u16, u16, f64)>,
}

fn members(space: Subspace) -> u64 {
    space.coset(0).into_iter().fold(0, |mask, x| mask | 1 << x)
}

impl Lattice {
    fn of(s: usize) -> &'static Self {
        static BUILT: [OnceLock<Lattice>; 6] = [const { OnceLock::new() }; 6];
        BUILT[s - 1].get_or_init(|| Self::new(s))
    }

    fn new(s: usize) -> Self {
        let (mut spaces, mut index) = (vec![(Subspace::default(), 1)], HashMap::from([(1, 0)]));
        let mut next = 0;
        while let Some(&(space, _)) = spaces.get(next) {
            for x in 1..1 << s {
                let mut larger = space;
                larger.insert(x);
                index.entry(members(larger)).or_insert_with_key(|&mask| {
                    spaces.push((larger, mask));
                    spaces.len() - 1
                });
            }
            next += 1;
        }
        let mut pairs = Vec::new();
        for (b, &(_, outer)) in spaces.iter().enumerate() {
            for (a, &(_, inner)) in
                spaces[..=b].iter().enumerate().filter(|(_, a)| a.1 & !outer == 0)
            {
                let k = (outer.count_ones() / inner.count_ones()).ilog2() as i32;
                pairs.push((a as u16, b as u16, (-1f64).powi(k) * 2f64.powi(k * (k - 1) / 2)));
            }
        }
        Self { spaces, index, pairs }
    }

    /// Sums over the subgroups within each one if `UP`, else over those that hold it; or the inverse.
    fn transform<const UP: bool>(&self, values: &[f64], inverse: bool) -> Vec<f64> {
        let mut sums = vec![0.0; values.len()];
        for &(inner, outer, moebius) in &self.pairs {
            let (from, to) = if UP { (inner, outer) } else { (outer, inner) };
            sums[to as usize] += values[from as usize] * if inverse { moebius } else { 1.0 };
        }
        sums
    }
}

pub struct Exact {
    ensemble: Ensemble,
    lattice: &'static Lattice,
    /// Each label's probability, and where it takes each subgroup.
    scalings: Vec<(f64, Vec<usize>)>,
    /// The least erasure type whose set holds each subgroup.
    least_type: Vec<usize>,
    messages: Vec<f64>,
}

impl Exact {
    pub fn new(ensemble: Ensemble) -> Self {
        let lattice = Lattice::of(ensemble.field.s());
        let scaling = |(label, &share): (usize, &f64)| {
            let times = ensemble.field.times(label as u8);
            (
                share,
                lattice
                    .spaces
                    .iter()
                    .map(|(space, _)| lattice.index[&members(space.scaled(times))])
                    .collect(),
            )
        };
        let scalings = ensemble
            .labels
            .iter()
            .enumerate()
            .filter(|(_, share)| **share > 0.0)
            .map(scaling)
            .collect();
        let least_type =
            |(_, mask): &(_, u64)| (mask.ilog2() + 1).next_power_of_two().ilog2() as usize;
        Self {
            least_type: lattice.spaces.iter().map(least_type).collect(),
            ensemble,
            lattice,
            scalings,
            messages: Vec::new(),
        }
    }

    /// The symbol update, from the probability that all other checks' messages hold each subgroup.
    fn send(&mut self, eps: &[f64], mut holds: Vec<f64>) -> Level {
        holds
            .iter_mut()
            .zip(&self.least_type)
            .for_each(|(holds, &j)| *holds *= eps[j..].iter().sum::<f64>());
        self.messages = self.lattice.transform::<false>(&holds, true);
        // Rounding in the total would grow by a factor of the check degree each iteration.
        let error: f64 = self.messages[1..].iter().sum();
        self.messages[0] = 1.0 - error;
        let dims = self.lattice.spaces.iter().map(|(_, mask)| f64::from(mask.count_ones().ilog2()));
        Level {
            error: error.max(0.0),
            bits: self.messages.iter().zip(dims).map(|(p, dim)| p * dim).sum(),
        }
    }
}

/// The paper's lambda(x) or rho(x), at each value.
fn polynomial(shares: &[(usize, f64)], values: Vec<f64>) -> Vec<f64> {
    let at = |x: f64| {
        shares
            .iter()
            .map(|&(degree, share)| share * x.clamp(0.0, 1.0).powi(degree as i32 - 1))
            .sum()
    };
    values.into_iter().map(at).collect()
}

impl Method for Exact {
    fn start(&mut self, eps: &[f64]) -> Level {
        self.send(eps, vec![1.0; self.lattice.spaces.len()])
    }

    fn step(&mut self, eps: &[f64]) -> Level {
        let (mut scaled, mut replies) =
            (vec![0.0; self.messages.len()], vec![0.0; self.messages.len()]);
        for (share, image) in &self.scalings {
            image.iter().zip(&self.messages).for_each(|(&to, p)| scaled[to] += share * p);
        }
        let within = polynomial(&self.ensemble.rho, self.lattice.transform::<true>(&scaled, false));
        let sums = self.lattice.transform::<true>(&within, true);
        for (share, image) in &self.scalings {
            image.iter().zip(&mut replies).for_each(|(&from, p)| *p += share * sums[from]);
        }
        self.send(
            eps,
            polynomial(&self.ensemble.lambda, self.lattice.transform::<false>(&replies, false)),
        )
    }

    /// Above the rounding of the largest lattice's inversions.
    fn solved(&self) -> f64 {
        1e-8
    }

    fn patience(&self) -> (f64, usize) {
        (1e-6, 4)
    }
}
