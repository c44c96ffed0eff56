//! An entry of a read's trace.

use crate::cells::{Occupied, Settings};
use crate::ecc::{Observed, Scheme, Status};
use qmbc_coding::lanes::Planes;
use qmbc_coding::soft::Costs;
use serde::{Serialize, Serializer};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Decoder {
    Set,
    Ml,
    /// With the senses of the latest search.
    Soft,
    /// With every sense of this read.
    #[serde(rename = "soft")]
    SoftCombined,
    /// That of a scheme with sectors, which uses it whichever is asked for.
    Bch,
}

impl Decoder {
    pub fn is_soft(self) -> bool {
        matches!(self, Self::Soft | Self::SoftCombined)
    }
}

/// One decode, with the senses spent since the one before.
#[derive(Clone, Serialize)]
pub struct Attempt {
    pub settings: Settings,
    pub erasures: Vec<u32>,
    pub decoder: Decoder,
    pub outcome: Status,
    /// Cells whose set missed the decoded level; zero unless the decode succeeded.
    pub corrections: u32,
    pub iterations: Iterations,
    pub senses: u32,
    pub latency_us: f64,
    #[serde(skip)]
    pub occupied: Occupied,
}

#[derive(Clone)]
pub enum Iterations {
    Counted(u32),
    /// The page was mended without the soft decoder, which runs only if its count is asked for.
    Deferred(Arc<Mended>),
}

/// What [`Scheme::mend`] was given.
pub struct Mended {
    pub scheme: Arc<dyn Scheme>,
    pub levels: Planes,
    pub costs: Vec<Costs>,
}

impl Iterations {
    fn count(&self) -> u32 {
        match self {
            Self::Counted(count) => *count,
            Self::Deferred(page) => {
                page.scheme.decode_soft(&Observed::new(&page.levels, &page.costs)).iterations
            }
        }
    }
}

impl Attempt {
    /// A copy that costs no decode to serialise.
    pub fn counted(&self) -> Self {
        Self { iterations: Iterations::Counted(self.iterations.count()), ..self.clone() }
    }
}

impl Serialize for Iterations {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(self.count())
    }
}
