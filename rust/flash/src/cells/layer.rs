//! What one program left in a word line.

use super::Condition;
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
    /// Names the cells' deviations.
    pub key: u64,
}

fn no_levels() -> Arc<Planes> {
    Planes::zeros(1, 0).into()
}

impl Layer {
    /// Programming only ever adds charge, so two finished programs leave each cell at the higher level.
    pub fn add_to(mut self, layers: &mut Vec<Self>) {
        if self.charge == 1.0
            && let Some(index) = layers.iter().position(|old| old.charge == 1.0)
        {
            let old = layers.remove(index);
            let levels = old.levels.to_symbols().into_iter().zip(self.levels.to_symbols());
            let highest: Vec<u8> = levels.map(|(a, b)| a.max(b)).collect();
            self = Self { levels: Planes::from_symbols(old.levels.s(), &highest).into(), ..old };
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
