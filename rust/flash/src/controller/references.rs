//! Where to put the references: by the profile, or by looking.

use super::Steps;
use crate::cells::{Levels, MAX_MAGNITUDE};

/// A valley search has this many bins in a level's spacing, and sweeps one fewer at a time.
const BINS: usize = 8;
/// How many bins it may move from where it began.
const REACH: i32 = 4;

/// Far off its table, a profile can expect voltages that no chip can apply.
fn bounded(voltage: f64) -> f64 {
    voltage.clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE)
}

/// Offsets to where the profile's neighbouring levels are equally likely. They cost no sense.
pub fn expected_offsets<P: Steps>(page: &P) -> Result<Vec<f64>, P::Error> {
    let (levels, references) = (page.expected()?, page.datasheet()?.references);
    let offset = |(below, reference): (usize, f64)| {
        // To six decimals, so that levels which have not moved give the default references.
        let offset = crossing(&levels, below) - reference;
        bounded(format!("{offset:.6}").parse().unwrap_or(offset))
    };
    Ok(references.into_iter().take(levels.mean.len() - 1).enumerate().map(offset).collect())
}

/// `levels`, each moved with the nearest of the `applied` references, so that those are at their best.
pub(super) fn centred_on(levels: &Levels, applied: &[(usize, f32)]) -> Levels {
    let mut moved = levels.clone();
    for (level, mean) in moved.mean.iter_mut().enumerate() {
        let distance = |&&(r, _): &&(usize, f32)| (2 * r - 1).abs_diff(2 * level);
        let least = applied.iter().map(|x| distance(&x)).min();
        let nearest: Vec<_> = applied.iter().filter(|x| Some(distance(x)) == least).collect();
        let shift = |&&(r, at): &&(usize, f32)| f64::from(at) - crossing(levels, r - 1);
        *mean += nearest.iter().map(shift).sum::<f64>() / nearest.len().max(1) as f64;
    }
    moved
}

/// Where a level and the next are equally dense.
fn crossing(Levels { mean, sigma }: &Levels, below: usize) -> f64 {
    let (low, high, a, b) = (mean[below], mean[below + 1], sigma[below], sigma[below + 1]);
    let gap = high - low;
    if a == 0.0 || b == 0.0 || gap <= 0.0 {
        return (low + high) / 2.0;
    }
    // The root of the two normal densities' quadratic, in a form that is stable at a = b.
    let ratio = 2.0 * libm::log(b / a);
    let root = (gap * gap + (b * b - a * a) * ratio).sqrt();
    low + (a * (gap * gap + b * b * ratio) / (a * gap + b * root)).max(0.0).min(gap)
}

/// Offsets to the emptiest voltage near each reference, at about ten senses for each. `start` has an
/// offset to begin at for each reference, or is empty. Those that a Gray page does not use stay there.
pub fn find_valleys<P: Steps>(page: &mut P, start: &[f64]) -> Result<Vec<f64>, P::Error> {
    let chip = page.datasheet()?;
    let (step, mut offsets) = (chip.spacing / BINS as f64, Vec::new());
    let gray = page.gray_facts()?;
    for (index, reference) in chip.references.into_iter().enumerate() {
        let start = start.get(index).copied().unwrap_or(0.0);
        if gray.as_ref().is_some_and(|gray| !gray.references.contains(&(index + 1))) {
            offsets.push(start);
            continue;
        }
        let first = reference + start;
        let (mut centre, mut found, mut seen) = (0, 0.0, Vec::new());
        while !seen.contains(&centre) && i32::abs(centre) <= REACH {
            seen.push(centre);
            let edges: [f64; BINS] = std::array::from_fn(|x| {
                bounded(first + step * (f64::from(centre + x as i32) - 3.5))
            });
            let shift = towards_bottom(&page.sweep(&edges)?);
            (found, centre) = (f64::from(centre) + shift, centre + shift.round_ties_even() as i32);
        }
        offsets.push(bounded(first - reference + step * found));
    }
    Ok(offsets)
}

/// The way, one bin at most, from the middle of seven bins to their parabola's lowest point.
fn towards_bottom(above: &[f64]) -> f64 {
    // The square root evens out the counts' noise. x and x^2 - 4 are orthogonal on -3..3.
    let (mut slope, mut bend) = (0.0, 0.0);
    for (x, pair) in (-3..).map(f64::from).zip(above.windows(2)) {
        let height = (pair[0] - pair[1]).max(0.0).sqrt();
        (slope, bend) = (slope + x * height, bend + (x * x - 4.0) * height);
    }
    let (slope, bend): (f64, f64) = (slope / 28.0, bend / 84.0);
    if bend > 1e-9 {
        (-slope / (2.0 * bend)).clamp(-1.0, 1.0)
    } else if slope.abs() > 1e-9 {
        -slope.signum()
    } else {
        0.0
    }
}
