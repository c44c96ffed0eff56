//! What firmware and its ECC engine do. Its types hold a [`Probe`](crate::cells::Probe), their own
//! books and their own profile, and so have no path to the truth about the cells.

mod attempt;
mod decoding;
mod evidence;
pub mod ladder;
mod likelihood;
mod read;
pub mod references;
mod steps;
mod strain;

pub use attempt::{Attempt, Decoder};
pub use likelihood::Likelihoods;
pub use read::{Read, Search};
pub use steps::{Datasheet, Found, GrayFacts, Steps};

use crate::Result;
use crate::array::{Address, Geometry};
use crate::cells::{Belief, Times};
use crate::ecc::Scheme;
use qmbc_coding::lanes::Planes;
use qmbc_coding::{counted, ensure};
use std::sync::Arc;

pub struct Controller {
    pub geometry: Geometry,
    pub scheme: Arc<dyn Scheme>,
    pub belief: Belief,
    pub times: Times,
    /// Whether a hard read at offsets is taken as word that the levels have moved there. Only
    /// the paper's scheme, when it is told the truth, goes by its profile instead.
    pub trusts_offsets: bool,
}

impl Controller {
    pub fn check_sizes(&self, data: &[u8], spare: &[u8]) -> Result<()> {
        let Geometry { page_size, spare_size, .. } = self.geometry;
        ensure!(
            data.len() <= page_size as usize,
            "data has {} bytes and a page holds {page_size}; split it over pages",
            data.len()
        );
        ensure!(
            spare.len() <= spare_size as usize,
            "spare has {} and a page has room for {spare_size}",
            counted(spare.len(), "byte")
        );
        Ok(())
    }

    /// The levels for a page's bytes, which fit it. Short data and spare bytes are padded with 0xFF.
    pub fn encode(&self, address: Address, data: &[u8], spare: &[u8]) -> Planes {
        let mut payload = Vec::with_capacity(self.geometry.payload_size() * 9 / 8);
        payload.extend_from_slice(data);
        payload.resize(self.geometry.page_size as usize, 0xFF);
        payload.extend_from_slice(spare);
        payload.resize(self.geometry.payload_size(), 0xFF);
        self.scheme.encode(address, payload)
    }
}
