//! The profile that a controller was calibrated with, which may be far from the truth.

use super::Model;
use std::ops::Deref;
use std::sync::Arc;

/// Reads apply its references and retry table, and the soft decoder takes its levels. It is a type of
/// its own so that no code on the controller's side can be handed the cells' model by mistake.
#[derive(Clone)]
pub struct Belief(Arc<Model>);

impl Belief {
    pub fn new(model: Arc<Model>) -> Self {
        Self(model)
    }

    /// Whether it is that very model, because the chip was given no other.
    pub fn is(&self, model: &Arc<Model>) -> bool {
        Arc::ptr_eq(&self.0, model)
    }
}

impl Deref for Belief {
    type Target = Model;

    fn deref(&self) -> &Model {
        &self.0
    }
}
