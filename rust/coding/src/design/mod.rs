//! Code design: labels, stopping sets, and the codes that chips use by default.

mod best;
mod deep;
mod labelling;
mod mending;
mod page_code;
mod shifts;
mod stopping;

pub use best::{best_labels, probe_channel};
pub use deep::deep_labels;
pub use page_code::{Family, has_page_graph, page_code};
pub use stopping::stopping_sets;
