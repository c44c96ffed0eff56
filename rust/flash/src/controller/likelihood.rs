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
    // The senses are nested, so bit b of how many a cell is above is the parity of every 2^b-th.
    let width = sorted.len().max(1).ilog2() as usize + 1;
    let mut intervals = Planes::zeros(width, stopped.len());
    for (number, (_, above)) in (1usize..).zip(sorted) {
        for (words, above) in intervals.words.chunks_exact_mut(width).zip(above.iter()) {
            words[..=number.trailing_zeros() as usize].iter_mut().for_each(|word| *word ^= above);
        }
    }
    let voltages: Vec<f32> = sorted.iter().map(|sense| sense.0).collect();
    let mut observed = Observed::new(&intervals, &between_senses(model, expected, &voltages));

    if stopped.words.iter().any(|&word| word != 0) {
        let bounds = edges(model, expected, &settings.voltages(model));
        for node in 1..q {
            let kind = s - node.ilog2() as usize;
            let first = (node << kind) - q;
            observed.costs[KEPT_SENSES + node] =
                between(&bounds[first], &bounds[first + (1 << kind)], q);
        }
        for (group, words) in stopped.words.chunks_exact(s).enumerate() {
            for cell in ones(words[0]).map(|lane| 64 * group + lane) {
                let node =
                    (q + sensed.values.get(cell) as usize) >> sensed.hidden.get(cell).count_ones();
                observed.kinds[cell] = (KEPT_SENSES + node) as u8;
            }
        }
    }
    observed
}

/// The costs of a cell in each interval that ascending `voltages` leave.
pub fn between_senses(model: &Model, expected: &Levels, voltages: &[f32]) -> Vec<Costs> {
    let edges = edges(model, expected, voltages);
    edges.windows(2).map(|pair| between(&pair[0], &pair[1], model.levels())).collect()
}

/// Each level's chance of lying below a voltage.
type Edge = [f64; 16];

/// At minus infinity, at each of `voltages`, and at infinity.
fn edges(model: &Model, expected: &Levels, voltages: &[f32]) -> Vec<Edge> {
    let sigma = expected.sigma.map(|x| if x > 0.0 { x } else { NOMINAL_SIGMA * model.spacing() });
    let mut edges = vec![[0.0; 16]; voltages.len() + 1];
    for (edge, &voltage) in edges[1..].iter_mut().zip(voltages) {
        for level in 0..model.levels() {
            let z = (f64::from(voltage) - expected.mean[level]) / sigma[level];
            edge[level] = libm::erfc(-z / std::f64::consts::SQRT_2) / 2.0;
        }
    }
    edges.push([1.0; 16]);
    edges
}

fn between(low: &Edge, high: &Edge, q: usize) -> Costs {
    costs(&std::array::from_fn::<_, 16, _>(|x| high[x] - low[x])[..q], OUTLIERS)
}
