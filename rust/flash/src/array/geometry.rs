//! The shape of an array, and places in it.

use super::Spare;
use crate::Result;
use crate::cells::{Belief, Gray, Model, Times};
use qmbc_coding::ensure;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub struct Geometry {
    pub blocks: u32,
    pub pages_per_block: u32,
    pub page_size: u32,
    /// The user's bytes beside the data, protected as it is.
    pub spare_size: u32,
}

impl Geometry {
    pub const DEFAULT: Self = Self {
        blocks: 64,
        pages_per_block: 64,
        page_size: 4096,
        spare_size: Self::default_spare_size(4096),
    };
    pub const LARGEST: Self =
        Self { blocks: 1 << 24, pages_per_block: 1 << 14, page_size: 1 << 16, spare_size: 1 << 13 };

    pub const fn default_spare_size(page_size: u32) -> u32 {
        if page_size / 128 > 16 { page_size / 128 } else { 16 }
    }

    /// Data and spare bytes.
    pub fn payload_size(&self) -> usize {
        (self.page_size + self.spare_size) as usize
    }

    pub fn check(&self) -> Result<()> {
        for (name, value, least, most) in [
            ("blocks", self.blocks, 1, Self::LARGEST.blocks),
            ("pages_per_block", self.pages_per_block, 1, Self::LARGEST.pages_per_block),
            ("page_size", self.page_size, 1, Self::LARGEST.page_size),
            ("spare_size", self.spare_size, 0, Self::LARGEST.spare_size),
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

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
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

/// What never changes about an array.
pub struct Die {
    pub geometry: Geometry,
    pub spare: Spare,
    /// In a page.
    pub cells: usize,
    /// If each bit of them is a page of its own.
    pub gray: Option<Gray>,
    /// The truth about them.
    pub model: Arc<Model>,
    /// What the controller takes them to be. Every read applies its references, raw ones too.
    pub belief: Belief,
    pub seed: u64,
}

impl Die {
    pub fn times(&self) -> Times {
        Times::of(&self.model.profile, self.cells)
    }

    /// Whether the controller was given a profile of its own.
    pub fn has_belief(&self) -> bool {
        !self.belief.is(&self.model)
    }

    /// Whether the controller's profile has the levels where they truly are, so that its reads are a
    /// best case.
    pub fn is_informed(&self) -> bool {
        !self.has_belief() || self.belief.profile.has_levels_of(&self.model.profile)
    }
}
