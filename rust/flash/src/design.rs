//! What never changes about a chip: its geometry, profile and code.

use crate::Result;
use crate::codec::Codec;
use crate::profile::{Model, Profile};
use qmbc_coding::{Code, ensure};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::sync::Arc;

pub const MAX_BLOCKS: u32 = 1 << 24;
pub const MAX_PAGES_PER_BLOCK: u32 = 1 << 14;
pub const MAX_PAGE_SIZE: u32 = 1 << 16;
pub const MAX_SPARE_SIZE: u32 = 1 << 13;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub struct Geometry {
    pub blocks: u32,
    pub pages_per_block: u32,
    pub page_size: u32,
    /// The user's bytes beside the data, protected as it is.
    pub spare_size: u32,
}

impl Geometry {
    pub fn default_spare_size(page_size: u32) -> u32 {
        (page_size / 128).max(16)
    }

    fn check(&self) -> Result<()> {
        for (name, value, least, most) in [
            ("blocks", self.blocks, 1, MAX_BLOCKS),
            ("pages_per_block", self.pages_per_block, 1, MAX_PAGES_PER_BLOCK),
            ("page_size", self.page_size, 1, MAX_PAGE_SIZE),
            ("spare_size", self.spare_size, 0, MAX_SPARE_SIZE),
        ] {
            ensure!(
                (least..=most).contains(&value),
                "{name} is {value}; it must be from {least} to {most}"
            );
        }
        Ok(())
    }

    pub fn check_block(&self, block: u32) -> Result<()> {
        ensure!(block < self.blocks, "block is {block}; it must be from 0 to {}", self.blocks - 1);
        Ok(())
    }

    pub fn check_address(&self, Address { block, page }: Address) -> Result<()> {
        self.check_block(block)?;
        ensure!(
            page < self.pages_per_block,
            "page is {page}; it must be from 0 to {}",
            self.pages_per_block - 1
        );
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Address {
    pub block: u32,
    pub page: u32,
}

impl Address {
    /// One number for the page, whatever the geometry.
    pub(crate) fn id(self) -> u64 {
        u64::from(self.block) << 32 | u64::from(self.page)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "block {} page {}", self.block, self.page)
    }
}

pub struct Design {
    pub geometry: Geometry,
    pub seed: u64,
    pub model: Model,
    pub(crate) codec: Arc<Codec>,
}

impl PartialEq for Design {
    fn eq(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.code(), other.code());
        let shape = |code: &Code| (code.field().poly(), code.n(), code.m());
        // As JSON, a value that was not measured equals itself, which NaN does not.
        let profile = |design: &Self| serde_json::to_string(&design.model.profile).ok();
        (self.geometry, self.seed, shape(ours)) == (other.geometry, other.seed, shape(theirs))
            && profile(self) == profile(other)
            && ours.edges() == theirs.edges()
    }
}

impl Design {
    /// With no `code`, the default one for the cell type and page size.
    pub fn new(
        geometry: Geometry,
        profile: Profile,
        code: Option<Arc<Code>>,
        seed: u64,
    ) -> Result<Self> {
        geometry.check()?;
        let model = Model::new(profile)?;
        let payload = (geometry.page_size + geometry.spare_size) as usize;
        let codec = match code {
            Some(code) => {
                let (q, levels) = (code.field().q(), model.levels());
                let cell = &model.profile.cell;
                ensure!(
                    q == levels,
                    "the code has q = {q} and {cell} cells have {levels} levels; use a code with q = {levels}"
                );
                Arc::new(Codec::new(code, payload)?)
            }
            None => Codec::default_for(model.bits(), payload)?,
        };
        Ok(Self { geometry, seed, model, codec })
    }

    /// The code as it was given.
    pub fn code(&self) -> &Arc<Code> {
        &self.codec.code
    }

    /// The code of a whole page: as many copies of [`Design::code`] as its bytes need.
    pub fn page_code(&self) -> &Arc<Code> {
        &self.codec.page_code
    }

    pub fn cells(&self) -> usize {
        self.page_code().n()
    }

    /// The redundancy of a page.
    pub fn parity_bits(&self) -> usize {
        (self.cells() - self.codec.k()) * self.model.bits()
    }

    /// Bytes in a page without ECC: all that its cells hold, and the bad-block marker.
    pub fn raw_size(&self) -> usize {
        (self.cells() * self.model.bits()).div_ceil(8) + 1
    }
}
