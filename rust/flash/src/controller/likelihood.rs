//! What the soft decoder is told. It comes from the senses and a belief, never the stored levels.

use super::Search;
use crate::Result;
use crate::cells::{Belief, GrayPage, KEPT_SENSES, Levels, MAX_MAGNITUDE, Sense};
use crate::ecc::Observed;
use qmbc_coding::lanes::Planes;
use qmbc_coding::simd::ones;
use qmbc_coding::soft::{Costs, costs};
use qmbc_coding::{counted, ensure};

/// Any level may turn up anywhere this often, as stuck cells do.
const OUTLIERS: f64 = 1.0 / 16_384.0;
/// Noise-free levels are given this share of their spacing as a sigma, so that a neighbour is
/// likelier than a far level.
const NOMINAL_SIGMA: f64 = 0.17;

/// A number for each level.
type Row = [f64; 16];

/// How likely each level is to be found between two senses.
pub enum Likelihoods {
    /// As if the levels were normal.
    Normal(Box<Levels>),
    /// A row for each interval that the senses leave, from the lowest up.
    Table(Vec<Vec<f64>>),
}

impl Likelihoods {
    pub(super) fn check(&self, q: usize, senses: usize) -> Result<()> {
        let Self::Table(rows) = self else { return Ok(()) };
        ensure!(
            rows.len() == senses + 1 && rows.iter().all(|row| row.len() == q),
            "likelihoods has {} of {}; the decode has {senses}, so give {} of {q}",
            counted(rows.len(), "row"),
            rows.iter().map(Vec::len).find(|&length| length != q).unwrap_or(q),
            counted(senses + 1, "row"),
            senses = counted(senses, "sense")
        );
        ensure!(
            rows.iter().flatten().all(|x| (0.0..=MAX_MAGNITUDE).contains(x)),
            "likelihoods must be from 0 to {MAX_MAGNITUDE}; give chances or counts, not logarithms"
        );
        Ok(())
    }

    /// For each interval that `cuts` leave. A table has them only for the `sensed` voltages, so each
    /// cut is taken at the nearest of those.
    fn between(&self, belief: &Belief, cuts: &[f32], sensed: &[f32]) -> Vec<Row> {
        let rows = match self {
            Self::Normal(levels) => return normal(belief, levels, cuts),
            Self::Table(rows) => rows,
        };
        let nearest = |&cut: &f32| {
            let distance = |&index: &usize| (sensed[index] - cut).abs();
            (0..sensed.len())
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .map_or(0, |x| x + 1)
        };
        let ends: Vec<_> =
            [0].into_iter().chain(cuts.iter().map(nearest)).chain([rows.len()]).collect();
        ends.windows(2).map(|pair| sum(rows.get(pair[0]..pair[1]).unwrap_or_default())).collect()
    }

    /// The costs of a cell in each interval that ascending `voltages` leave.
    pub(super) fn costs(&self, belief: &Belief, voltages: &[f32]) -> Vec<Costs> {
        self.between(belief, voltages, voltages).iter().map(|row| costs_of(belief, row)).collect()
    }

    /// The same for the two values of a Gray page's bit, each of which several levels stand for.
    fn bit_costs(&self, belief: &Belief, page: GrayPage, voltages: &[f32]) -> Vec<Costs> {
        let of_bit = |row: &Row| {
            let mut sums = [0.0; 2];
            page.map.codes().iter().zip(row).for_each(|(&bit, x)| sums[usize::from(bit)] += x);
            costs(&sums, OUTLIERS)
        };
        self.between(belief, voltages, voltages).iter().map(of_bit).collect()
    }
}

fn sum(rows: &[impl AsRef<[f64]>]) -> Row {
    let mut total = [0.0; 16];
    rows.iter().for_each(|row| total.iter_mut().zip(row.as_ref()).for_each(|(sum, x)| *sum += x));
    total
}

fn costs_of(belief: &Belief, row: &Row) -> Costs {
    costs(&row[..belief.levels()], OUTLIERS)
}

/// How many of the ascending senses each cell is above.
pub fn intervals(sorted: &[Sense], cells: usize) -> Planes {
    // The senses are nested, so bit b of how many a cell is above is the parity of every 2^b-th.
    let width = sorted.len().max(1).ilog2() as usize + 1;
    let mut intervals = Planes::zeros(width, cells);
    for (number, (_, above)) in (1usize..).zip(sorted) {
        for (words, above) in intervals.words.chunks_exact_mut(width).zip(above.iter()) {
            words[..=number.trailing_zeros() as usize].iter_mut().for_each(|word| *word ^= above);
        }
    }
    intervals
}

/// Each cell's kind of observation, and the costs of each kind.
///
/// A cell is known to lie between two neighbouring senses. A `stopped` cell is known only as far
/// as its search went; those kinds follow the intervals, numbered as the nodes of the search.
pub fn observe(
    belief: &Belief,
    likelihoods: &Likelihoods,
    sorted: &[Sense],
    Search { settings, sensed, .. }: &Search,
    stopped: &Planes,
) -> Observed {
    let (s, q) = (belief.bits(), belief.levels());
    let voltages: Vec<f32> = sorted.iter().map(|sense| sense.0).collect();
    let mut observed =
        Observed::new(&intervals(sorted, stopped.len()), &likelihoods.costs(belief, &voltages));

    if stopped.words.iter().any(|&word| word != 0) {
        let references = settings.voltages(belief);
        for node in 1..q {
            let kind = s - node.ilog2() as usize;
            let (first, end) = ((node << kind) - q, ((node + 1) << kind) - q);
            let ends = [first, end].into_iter().filter_map(|r| references.get(r.checked_sub(1)?));
            let rows = likelihoods.between(belief, &ends.copied().collect::<Vec<_>>(), &voltages);
            observed.costs[KEPT_SENSES + node] = costs_of(belief, &rows[usize::from(first > 0)]);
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

/// The same for a Gray page. Of a `stopped` cell's bit nothing is known.
pub fn observe_gray(
    belief: &Belief,
    likelihoods: &Likelihoods,
    sorted: &[Sense],
    page: GrayPage,
    stopped: &Planes,
) -> Observed {
    let voltages: Vec<f32> = sorted.iter().map(|sense| sense.0).collect();
    let costs = likelihoods.bit_costs(belief, page, &voltages);
    let mut observed = Observed::new(&intervals(sorted, stopped.len()), &costs);
    for (group, &word) in stopped.words.iter().enumerate() {
        ones(word).for_each(|lane| observed.kinds[64 * group + lane] = u8::MAX);
    }
    observed
}

fn normal(belief: &Belief, levels: &Levels, voltages: &[f32]) -> Vec<Row> {
    let sigma = levels.sigma.map(|x| if x > 0.0 { x } else { NOMINAL_SIGMA * belief.spacing() });
    // Each level's chance of lying below minus infinity, each of `voltages`, and infinity.
    let mut edges = vec![[0.0; 16]; voltages.len() + 1];
    for (edge, &voltage) in edges[1..].iter_mut().zip(voltages) {
        for level in 0..belief.levels() {
            let z = (f64::from(voltage) - levels.mean[level]) / sigma[level];
            edge[level] = libm::erfc(-z / std::f64::consts::SQRT_2) / 2.0;
        }
    }
    edges.push([1.0; 16]);
    edges.windows(2).map(|pair| std::array::from_fn(|x| pair[1][x] - pair[0][x])).collect()
}
