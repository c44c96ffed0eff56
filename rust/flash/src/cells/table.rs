//! A table of measurements as a full grid over wear and ln(1 + days).

use super::profile::{MAX_MAGNITUDE, Measurement};
use crate::Result;
use qmbc_coding::{counted, ensure};

const MAX_AXIS: usize = 100;

/// The normal distribution of each level's voltage.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct Levels {
    pub mean: [f64; 16],
    pub sigma: [f64; 16],
}

impl Levels {
    pub fn new(mean: &[f64], sigma: &[f64]) -> Self {
        let padded =
            |values: &[f64]| std::array::from_fn(|x| values.get(x).copied().unwrap_or(0.0));
        Self { mean: padded(mean), sigma: padded(sigma) }
    }
}

/// One level's mean or sigma, by wear and then by age; NaN where it is not yet known.
type Grid = Vec<Vec<f64>>;

pub struct Table {
    wears: Vec<f64>,
    ages: Vec<f64>,
    means: Vec<Grid>,
    sigmas: Vec<Grid>,
    /// The grid points that had a row.
    given: Vec<(usize, usize)>,
    /// The lowest mean that a row gives the top level.
    pub lowest_top: f64,
}

impl Table {
    pub fn new(rows: &[Measurement], levels: usize) -> Result<Self> {
        ensure!(!rows.is_empty(), "the voltage table is empty; give at least one row");
        let sane = |values: &[Option<f64>], least: f64| {
            values.len() == levels
                && values
                    .iter()
                    .flatten()
                    .all(|x| x.is_nan() || (least..=MAX_MAGNITUDE).contains(x))
        };
        for Measurement { pe_cycles, retention_days, mean, sigma } in rows {
            ensure!(
                [pe_cycles, retention_days].iter().all(|x| (0.0..=MAX_MAGNITUDE).contains(*x))
                    && sane(mean, -MAX_MAGNITUDE)
                    && sane(sigma, 0.0),
                "the row for {pe_cycles} and {retention_days} needs {levels} means and \
                 {levels} sigmas; cycles, days and sigmas may not be negative",
                pe_cycles = counted(pe_cycles, "cycle"),
                retention_days = counted(retention_days, "day")
            );
            let known = mean.iter().flatten().filter(|x| !x.is_nan());
            ensure!(
                known.is_sorted_by(|a, b| a < b),
                "the means for {pe_cycles} and {retention_days} do not ascend with the level",
                pe_cycles = counted(pe_cycles, "cycle"),
                retention_days = counted(retention_days, "day")
            );
        }
        let axis = |of: fn(&Measurement) -> f64| {
            let mut points: Vec<f64> = rows.iter().map(of).collect();
            points.sort_by(f64::total_cmp);
            points.dedup();
            points
        };
        let (wears, ages) = (axis(|row| row.pe_cycles), axis(|row| age(row.retention_days)));
        ensure!(
            wears.len().max(ages.len()) <= MAX_AXIS,
            "the table has {} and {}; the limit is {MAX_AXIS} of each",
            counted(wears.len(), "different cycle count"),
            counted(ages.len(), "age")
        );
        let empty = vec![vec![vec![f64::NAN; ages.len()]; wears.len()]; levels];
        let tops = rows.iter().filter_map(|row| row.mean[levels - 1]);
        let lowest_top = tops.fold(f64::INFINITY, f64::min);
        let mut table = Self {
            wears,
            ages,
            means: empty.clone(),
            sigmas: empty,
            given: Vec::new(),
            lowest_top,
        };
        for row in rows {
            let place = |axis: &[f64], x: f64| axis.partition_point(|&point| point < x);
            let (w, a) =
                (place(&table.wears, row.pe_cycles), place(&table.ages, age(row.retention_days)));
            ensure!(
                !table.given.contains(&(w, a)),
                "there are two rows for {} and {}; keep one",
                counted(row.pe_cycles, "cycle"),
                counted(row.retention_days, "day")
            );
            table.given.push((w, a));
            for level in 0..levels {
                table.means[level][w][a] = row.mean[level].unwrap_or(f64::NAN);
                table.sigmas[level][w][a] = row.sigma[level].unwrap_or(f64::NAN);
            }
        }
        table.scale_missing_sigmas();
        for (name, grids) in [("mean", &mut table.means), ("sigma", &mut table.sigmas)] {
            for (level, grid) in grids.iter_mut().enumerate() {
                ensure!(
                    grid.iter().flatten().any(|x| !x.is_nan()),
                    "no row gives the {name} of level {level}; one must"
                );
                fill(grid, &table.wears, &table.ages, &table.given, name == "sigma");
            }
        }
        Ok(table)
    }

    /// A row with some sigmas takes the others from the nearest full row, in the same proportion.
    fn scale_missing_sigmas(&mut self) {
        let row = |&(w, a): &(usize, usize)| {
            self.sigmas.iter().map(|grid| grid[w][a]).collect::<Vec<f64>>()
        };
        let rows: Vec<_> = self.given.iter().map(|point| (*point, row(point))).collect();
        let (full, partial): (Vec<_>, Vec<_>) =
            rows.iter().partition(|(_, row)| row.iter().all(|x| *x > 0.0));
        for &&((w, a), ref row) in &partial {
            let nearest = full.iter().min_by_key(|((w2, a2), _)| w.abs_diff(*w2) + a.abs_diff(*a2));
            let Some((_, model)) = nearest else { return };
            let ratios: Vec<f64> =
                row.iter().zip(model).map(|(x, y)| x / y).filter(|x| x.is_finite()).collect();
            let ratio = ratios.iter().sum::<f64>() / ratios.len() as f64;
            for level in (0..row.len()).filter(|&level| row[level].is_nan()) {
                self.sigmas[level][w][a] = model[level] * ratio;
            }
        }
    }

    pub fn at(&self, pe_cycles: f64, days: f64) -> Levels {
        let (wear, age) = (Place::on(&self.wears, pe_cycles), Place::on(&self.ages, age(days)));
        let value = |grid: &Grid, is_sigma| {
            let at_wear = |w: usize| age.of(|a| grid[w][a], is_sigma);
            wear.of(at_wear, is_sigma).clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE)
        };
        let mut levels = Levels::default();
        for level in 0..self.means.len() {
            levels.mean[level] = value(&self.means[level], false);
            levels.sigma[level] = value(&self.sigmas[level], true);
        }
        levels
    }

    /// Whether every grid point around the condition had a row.
    pub fn covers(&self, pe_cycles: f64, days: f64) -> bool {
        let around = |axis: &[f64], x: f64| {
            let below = axis.iter().rposition(|&point| point <= x)?;
            Some(below..=axis.iter().position(|&point| point >= x)?)
        };
        around(&self.wears, pe_cycles).zip(around(&self.ages, age(days))).is_some_and(
            |(mut wears, ages)| wears.all(|w| ages.clone().all(|a| self.given.contains(&(w, a)))),
        )
    }
}

fn age(days: f64) -> f64 {
    libm::log1p(days)
}

/// Where `x` lies on an axis.
#[derive(Clone, Copy)]
struct Place<'a> {
    axis: &'a [f64],
    x: f64,
    /// The first point beyond it.
    next: usize,
    /// If it is between two points, how far.
    share: Option<f64>,
}

impl<'a> Place<'a> {
    fn on(axis: &'a [f64], x: f64) -> Self {
        let next = axis.partition_point(|&point| point <= x);
        let share = || (x - axis[next - 1]) / (axis[next] - axis[next - 1]);
        Self { axis, x, next, share: (1..axis.len()).contains(&next).then(share) }
    }

    /// Linear interpolation. Outside the axis it follows the slope from end to end, which one noisy
    /// row cannot turn; there a sigma never shrinks with stress, nor falls below half its first value.
    #[inline]
    fn of(&self, value: impl Fn(usize) -> f64, is_sigma: bool) -> f64 {
        let (Self { axis, x, next, share }, last) = (*self, self.axis.len() - 1);
        if let Some(share) = share {
            let low = value(next - 1);
            return low + share * (value(next) - low);
        }
        if last == 0 {
            return value(0);
        }
        let (first, end) = (value(0), value(last));
        let slope = ((end - first) / (axis[last] - axis[0])).clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE);
        let slope = if is_sigma { slope.max(0.0) } else { slope };
        match next {
            0 if is_sigma => (first + slope * (x - axis[0])).max(first / 2.0),
            0 => first + slope * (x - axis[0]),
            _ => end + slope * (x - axis[last]),
        }
    }
}

/// Fills a grid that has at least one value, taking the effects of wear and age to add.
fn fill(grid: &mut Grid, wears: &[f64], ages: &[f64], given: &[(usize, usize)], is_sigma: bool) {
    let from_line = |axis: &[f64], line: Vec<f64>, i: usize, fewest: usize| {
        let (points, values): (Vec<f64>, Vec<f64>) =
            axis.iter().zip(line).filter(|(_, x)| !x.is_nan()).unzip();
        (points.len() >= fewest).then(|| Place::on(&points, axis[i]).of(|k| values[k], is_sigma))
    };
    let by_wear = |known: &Grid, w, a: usize, fewest| {
        from_line(wears, known.iter().map(|row| row[a]).collect(), w, fewest)
    };
    let by_age = |known: &Grid, w: usize, a, fewest| from_line(ages, known[w].clone(), a, fewest);
    let by_sum = |known: &Grid, w: usize, a: usize| {
        let a2 =
            (0..ages.len()).filter(|&a2| !known[w][a2].is_nan()).min_by_key(|a2| a2.abs_diff(a))?;
        let corner = |&w2: &usize| !(known[w2][a] - known[w2][a2]).is_nan();
        let w2 = (0..wears.len()).filter(corner).min_by_key(|w2| w2.abs_diff(w))?;
        let sum = known[w][a2] + known[w2][a] - known[w2][a2];
        Some(if is_sigma { sum.max(known[w][a2] / 2.0) } else { sum })
    };
    let blank_in_a_row =
        |known: &Grid, w, a| by_wear(known, w, a, 2).or_else(|| by_age(known, w, a, 2));
    for pass in 0..4 {
        let known = grid.clone();
        for (w, a) in (0..wears.len()).flat_map(|w| (0..ages.len()).map(move |a| (w, a))) {
            if known[w][a].is_nan() {
                let found = match pass {
                    0 => given.contains(&(w, a)).then(|| blank_in_a_row(&known, w, a)).flatten(),
                    1 => by_sum(&known, w, a),
                    2 => by_age(&known, w, a, 1),
                    _ => by_wear(&known, w, a, 1),
                };
                grid[w][a] = found.unwrap_or(f64::NAN);
            }
        }
    }
}
