//! What one program left in a word line.

use super::{Condition, is_zero};
use qmbc_coding::lanes::Planes;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Beyond this many programs without an erase, the faintest is forgotten.
const MAX_LAYERS: usize = 8;

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Layer {
    /// An image keeps these beside the JSON.
    #[serde(skip, default = "no_levels")]
    pub levels: Arc<Planes>,
    /// How far the cells are from erased toward their levels: below 1 after a torn or failed operation.
    pub charge: f32,
    /// The chip's retention clock when it was programmed.
    pub written_days: f64,
    /// The same by the controller's clock, where that is kept apart.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub believed_days: f64,
    /// Names the cells' deviations.
    pub key: u64,
    /// Whether the cells that an unfinished program left behind the others go on losing charge.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub leaks: bool,
    /// Of a Gray page, whose effect depends on what came before: which program of its block it was.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub turn: u64,
    /// Of a Gray page: how many unfinished erases it has outlasted.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub outlasted: u32,
    /// Whether it had finished before the first of those.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub was_whole: bool,
}

fn no_levels() -> Arc<Planes> {
    Planes::zeros(1, 0).into()
}

/// The higher level of each cell.
pub fn highest(a: &Planes, b: &Planes) -> Planes {
    let mut higher = a.clone();
    for (ours, theirs) in higher.words.chunks_exact_mut(a.s()).zip(b.words.chunks_exact(a.s())) {
        // From the low bit up: the cells in which theirs is above ours.
        let pairs = ours.iter().zip(theirs);
        let above = pairs.fold(0, |above, (a, b)| !a & b | !(a ^ b) & above);
        ours.iter_mut().zip(theirs).for_each(|(a, b)| *a = *a & !above | b & above);
    }
    higher
}

impl Layer {
    /// Whether its program finished, whatever an erase has taken since.
    pub fn is_whole(&self) -> bool {
        self.charge == 1.0 || self.was_whole
    }

    /// Programming only ever adds charge, so two finished programs leave each cell at the higher level.
    /// A Gray page's first stays apart from its others.
    pub fn add_to(mut self, layers: &mut Vec<Self>) {
        let mut finished = (0..layers.len()).filter(|&index| layers[index].charge == 1.0);
        if self.charge == 1.0
            && let Some(index) = finished.nth(usize::from(self.turn > 0))
        {
            let old = layers.remove(index);
            self = Self { levels: highest(&old.levels, &self.levels).into(), ..old };
        }
        if layers.len() == MAX_LAYERS {
            let faintest =
                (0..MAX_LAYERS).min_by(|&a, &b| layers[a].charge.total_cmp(&layers[b].charge));
            layers.remove(faintest.unwrap_or(0));
        }
        layers.push(self);
    }

    /// What a layer has been through, when the block's stress and the retention clock are `now`.
    pub fn condition(layer: Option<&Self>, now: Condition) -> Condition {
        let days = layer.map_or(0.0, |layer| (now.days - layer.written_days).max(0.0));
        Condition { days, ..now }
    }
}
