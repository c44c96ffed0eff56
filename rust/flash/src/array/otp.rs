//! The one-time programmable pages of a part. They are bytes, free of noise, and no erase reaches them.

use super::{Array, Meta, UNMARKED};
use crate::Result;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Otp {
    /// Those that have been programmed, by row.
    pub pages: BTreeMap<u32, Vec<u8>>,
    pub locked: bool,
}

impl Array {
    /// Clears the bits that `bytes` has clear.
    pub fn program_otp(&mut self, row: u32, bytes: &[u8]) -> Result<()> {
        self.change_otp(|otp| {
            let page = otp.pages.entry(row).or_default();
            page.resize(bytes.len(), UNMARKED);
            page.iter_mut().zip(bytes).for_each(|(old, new)| *old &= new);
        })
    }

    pub fn lock_otp(&mut self) -> Result<()> {
        self.change_otp(|otp| otp.locked = true)
    }

    fn change_otp(&mut self, edit: impl FnOnce(&mut Otp)) -> Result<()> {
        self.check_writable()?;
        let mut meta = Meta { has_otp: true, ..self.state.meta };
        meta.counters.busy_us += self.die.model.profile.program_us;
        let mut otp = Otp::clone(&self.state.otp);
        edit(&mut otp);
        if let Some(store) = &mut self.store {
            store.save_otp(&meta, self.state.blocks.len(), &otp)?;
        }
        (self.state.meta, self.state.otp) = (meta, Arc::new(otp));
        Ok(())
    }
}
