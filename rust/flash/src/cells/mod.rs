//! The physics: a word line's voltages, and sensing them.
//!
//! Voltages are not stored. They follow from the levels programmed, the stress since, and keys.

mod belief;
mod gray;
mod irregular;
mod layer;
mod model;
mod noise;
mod probe;
mod profile;
mod search;
mod sensed;
mod table;
mod times;
mod voltages;
mod word_line;

pub use belief::Belief;
pub use gray::{Gray, GrayPage, PageType};
pub use layer::{Layer, highest};
pub use model::Model;
pub use probe::{KEPT_SENSES, Probe, Sense};
pub(crate) use profile::is_zero;
pub use profile::{CELLS, MAX_MAGNITUDE, Profile, SHIPPED};
pub use search::Settings;
pub use sensed::{Errors, Sensed, erased_bits};
pub use table::Levels;
pub use times::{Occupied, Times, Work};
pub use voltages::Voltages;
pub use word_line::{Certainty, Variation, WordLine};

/// What a word line has been through.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Condition {
    pub pe_cycles: f64,
    /// Days at the profile's temperature.
    pub days: f64,
    pub reads: f64,
}
