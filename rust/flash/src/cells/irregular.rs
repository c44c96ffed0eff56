//! What makes a level other than normal: tails, and coupling from the next word line.

use super::{Condition, Layer, Levels, Model};
use qmbc_coding::random::Rng;

/// Whether the profile has either. Otherwise nothing here moves a cell.
pub fn applies(model: &Model) -> bool {
    let profile = &model.profile;
    profile.coupling > 0.0 || profile.low_tail + profile.high_tail > 0.0
}

/// The means and sigmas that one would measure in a full block: those of [`Model::at`], with what
/// tails and coupling add.
pub fn measurable(model: &Model, condition: Condition) -> Levels {
    let (mut levels, profile, q) = (model.at(condition), &model.profile, model.levels());
    if !applies(model) {
        return levels;
    }
    let programmed = model.at(Condition { pe_cycles: condition.pe_cycles, ..Condition::default() });
    let lifts = &lifts(model, &programmed.mean)[..q];
    let lift = lifts.iter().sum::<f64>() / q as f64;
    let drift = (profile.high_tail - profile.low_tail) * profile.tail_length;
    let variance = lifts.iter().map(|x| (x - lift).powi(2)).sum::<f64>() / q as f64
        + 2.0 * (profile.high_tail + profile.low_tail) * profile.tail_length.powi(2)
        - drift.powi(2);
    for level in 0..q {
        levels.mean[level] += lift + drift;
        levels.sigma[level] = (levels.sigma[level].powi(2) + variance).sqrt();
    }
    levels
}

/// What a neighbour at each level adds.
fn lifts(model: &Model, means: &[f64; 16]) -> [f64; 16] {
    means.map(|mean| model.profile.coupling * (mean - means[0]))
}

/// Moves a share of the cells down, and another up, each by an exponential distance of its own.
pub fn add_tails(model: &Model, layer: &Layer, voltages: &mut [f32]) {
    let profile = &model.profile;
    let share = profile.low_tail + profile.high_tail;
    if share == 0.0 {
        return;
    }
    let (mut rng, mut cell) = (Rng::new(&[layer.key]), -1.0);
    loop {
        // The gaps between such cells are geometric.
        cell += 1.0 + (libm::log1p(-rng.unit()) / libm::log1p(-share)).floor();
        let Some(voltage) = voltages.get_mut(cell as usize) else { return };
        let sign = if rng.unit() * share < profile.low_tail { -1.0 } else { 1.0 };
        *voltage += layer.charge * (-sign * profile.tail_length * libm::log1p(-rng.unit())) as f32;
    }
}

/// Lifts each cell by a share of what the `next` word line's programs lifted its neighbour. `means`
/// are those of the levels as they are programmed. Returns the average lift.
pub fn add_coupling(model: &Model, next: &[Layer], means: &[f64; 16], voltages: &mut [f32]) -> f32 {
    let lifts = lifts(model, means).map(|lift| lift as f32);
    let mut most = vec![0f32; voltages.len()];
    for layer in next {
        for (most, level) in most.iter_mut().zip(layer.levels.to_symbols()) {
            *most = most.max(layer.charge * lifts[usize::from(level)]);
        }
    }
    voltages.iter_mut().zip(&most).for_each(|(voltage, lift)| *voltage += lift);
    most.iter().sum::<f32>() / most.len() as f32
}
