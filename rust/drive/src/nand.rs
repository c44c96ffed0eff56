//! The chip, as a translation layer sees it.

use crate::{Error, Result};
use qmbc_flash::array::Address;
use qmbc_flash::chip::Report;
use serde::Deserialize;
use std::sync::Arc;

#[derive(Clone, Copy, Deserialize)]
pub struct Shape {
    pub blocks: u32,
    pub pages_per_block: u32,
    pub page_size: usize,
    pub spare_size: usize,
    /// A block's last word line may have fewer.
    pub pages_per_word_line: u32,
    /// Block b is on die b % dies.
    pub dies: u32,
    pub writable: bool,
}

impl Shape {
    pub fn pages(&self) -> u64 {
        u64::from(self.blocks) * u64::from(self.pages_per_block)
    }
}

/// What a read comes to.
pub enum Found {
    Blank,
    Unreadable,
    /// The data and spare bytes, and whether the page should be rewritten soon.
    Page {
        payload: Arc<Vec<u8>>,
        fading: bool,
    },
}

impl From<Report> for Found {
    fn from(Report { summary, ok, payload, .. }: Report) -> Self {
        match ok {
            false => Self::Unreadable,
            true if summary.blank => Self::Blank,
            true => Self::Page { payload, fading: summary.rewrite_advised },
        }
    }
}

pub trait Nand: Send + Sync {
    fn shape(&self) -> Shape;
    fn read(&mut self, address: Address) -> Result<Found>;
    fn program(&mut self, address: Address, data: &[u8], spare: &[u8]) -> Result<()>;
    fn erase(&mut self, block: u32) -> Result<()>;
    fn mark_bad(&mut self, block: u32) -> Result<()>;
    fn bad_blocks(&mut self) -> Result<Vec<u32>>;
}

/// Whether a program or erase worked. Any error but the chip's word that it failed stays one.
pub(crate) fn worked(outcome: Result<()>) -> Result<bool> {
    match outcome {
        Err(Error::Chip(qmbc_flash::Error::Failed(_))) => Ok(false),
        other => other.map(|()| true),
    }
}
