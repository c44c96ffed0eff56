//! What a page really holds.

use super::{Die, Page};
use crate::cells::{Voltages, highest};
use qmbc_coding::lanes::Planes;
use std::sync::Arc;

/// It is for reports and inspection; no controller sees it.
#[derive(Clone)]
pub struct Truth {
    pub die: Arc<Die>,
    pub page: Arc<Page>,
    /// Whether anything on its word line was torn.
    pub torn: bool,
    /// Those of the word line's latest program.
    pub(super) levels: Option<Arc<Planes>>,
    pub(super) voltages: Arc<Voltages>,
    pub(super) injected: Arc<Planes>,
}

impl Truth {
    /// The level of each cell, by the latest program of the word line.
    pub fn levels(&self) -> Vec<u8> {
        self.levels.as_ref().map_or_else(|| vec![0; self.die.cells], |levels| levels.to_symbols())
    }

    /// What the page was last given for each cell: a level, or a Gray page's bit.
    pub fn stored(&self) -> Arc<Planes> {
        self.page.layers.last().map_or_else(|| self.blank(), |layer| layer.levels.clone())
    }

    /// The levels of all programs together that have at least this `charge`.
    pub fn gathered(&self, charge: f32) -> Arc<Planes> {
        let layers = self.page.layers.iter().filter(|layer| layer.charge >= charge);
        let levels = layers.map(|layer| layer.levels.clone());
        levels.reduce(|a, b| highest(&a, &b).into()).unwrap_or_else(|| self.blank())
    }

    fn blank(&self) -> Arc<Planes> {
        Planes::zeros(self.die.page_bits(), self.die.cells).into()
    }

    pub fn voltages(&self) -> Vec<f32> {
        self.voltages.to_vec()
    }

    /// The type of each cell's injected erasure.
    pub fn injected(&self) -> Vec<u8> {
        self.injected.to_symbols().into_iter().map(|mask| mask.count_ones() as u8).collect()
    }
}
