//! What the soft decoder is told. It comes from the senses and the profile, never the stored levels.

use super::Search;
use crate::cells::{KEPT_SENSES, Levels, Model, Sense};
use crate::ecc::Observed;
use qmbc_coding::lanes::Planes;
use qmbc_coding::simd::ones;
use qmbc_coding::soft::{Costs, costs};

/// Any level may turn up anywhere this often, as stuck cells do.
const OUTLIERS: f64 = 1.0 / 16_384.0;
/// Noise-free levels are given this share of their spacing as a sigma, so that a neighbour is
/// likelier than a far level.
const NOMINAL_SIGMA: f64 = 0.17;

/// Each cell's kind of observation, and the costs of each kind.
///
/// A cell is known to lie between two neighbouring senses. A `stopped` cell is known only as far
/// as its search went; those kinds follow the intervals, numbered as the nodes of the search.
pub fn observe(
    model: &Model,
    expected: &Levels,
    sorted: &[Sense],
    Search { settings, sensed, .. }: &Search,
    stopped: &Planes,
) -> Observed {
    let (s, q) = (model.bits(), model.levels());
    let below = |voltage: f32| -> Vec<f64> {
        let sigma = |level: usize| {
            Some(expected.sigma[level])
                .filter(|&x| x > 0.0)
                .unwrap_or(NOMINAL_SIGMA * model.spacing())
        };
        let z = |level: usize| (f64::from(voltage) - expected.mean[level]) / sigma(level);
        (0..q).map(|level| libm::erfc(-z(level) / std::f64::consts::SQRT_2) / 2.0).collect()
    };
    let between = |low: &[f64], high: &[f64]| {
        costs(&(0..q).map(|x| high[x] - low[x]).collect::<Vec<_>>(), OUTLIERS)
    };
    let edges = |voltages: Vec<f32>| -> Vec<Vec<f64>> {
        [vec![f32::NEG_INFINITY], voltages, vec![f32::INFINITY]]
            .concat()
            .into_iter()
            .map(below)
            .collect()
    };

    // The senses are nested, so bit b of how many a cell is above is the parity of every 2^b-th.
    let width = sorted.len().max(1).ilog2() as usize + 1;
    let mut intervals = Planes::zeros(width, stopped.len());
    for (number, (_, above)) in (1usize..).zip(sorted) {
        for (words, above) in intervals.words.chunks_exact_mut(width).zip(above.iter()) {
            words[..=number.trailing_zeros() as usize].iter_mut().for_each(|word| *word ^= above);
        }
    }
    let (mut observed, mut table) = (intervals.to_symbols(), Box::new([Costs::default(); 256]));
    for (costs, pair) in
        table.iter_mut().zip(edges(sorted.iter().map(|sense| sense.0).collect()).windows(2))
    {
        *costs = between(&pair[0], &pair[1]);
    }

    if stopped.words.iter().any(|&word| word != 0) {
        let bounds = edges((1..q).map(|reference| settings.voltage(model, reference)).collect());
        for node in 1..q {
            let kind = s - node.ilog2() as usize;
            let first = (node << kind) - q;
            table[KEPT_SENSES + node] = between(&bounds[first], &bounds[first + (1 << kind)]);
        }
        for (group, words) in stopped.words.chunks_exact(s).enumerate() {
            for cell in ones(words[0]).map(|lane| 64 * group + lane) {
                let node =
                    (q + sensed.values.get(cell) as usize) >> sensed.hidden.get(cell).count_ones();
                observed[cell] = (KEPT_SENSES + node) as u8;
            }
        }
    }
    Observed { kinds: observed, costs: table }
}
