//! Power, and cuts of it.

use super::Array;
use super::state::{Cut, Meta};
use super::volatile::Volatile;
use super::write::Interruption;
use crate::{Error, Result};
use qmbc_coding::ensure;

/// The power supply of a test bench. It is outside the chip, so no undo or restore reaches it: a
/// sweep of cuts can name every operation that firmware begins, and power stays off once cut.
#[derive(Default)]
pub struct Supply {
    /// Programs and erases that have been begun.
    pub operations: u64,
    pub cuts: u64,
    cut: Option<Cut>,
    pub(super) off: bool,
}

fn checked_cut(after: u64, progress: f32) -> Result<Option<Cut>> {
    ensure!((0.0..=1.0).contains(&progress), "progress is {progress}; it must be from 0 to 1");
    Ok(Some(Cut { after, progress }))
}

impl Array {
    /// Lets `after` more programs or erases finish, and tears the next at `progress`.
    pub fn cut_power(&mut self, after: u64, progress: f32) -> Result<()> {
        self.change_chip(Meta { cut: checked_cut(after, progress)?, ..self.state.meta }, None)
    }

    /// [`Array::cut_power`], at the [`Supply`].
    pub fn cut_supply(&mut self, after: u64, progress: f32) -> Result<()> {
        checked_cut(after, progress).map(|cut| self.supply.cut = cut)
    }

    pub fn supply(&self) -> &Supply {
        &self.supply
    }

    /// Restores power, and calls off a cut that has not come yet.
    pub fn power_on(&mut self) -> Result<()> {
        if self.state.meta.cut.is_some() {
            self.change_chip(Meta { cut: None, ..self.state.meta }, None)?;
        }
        (self.volatile.power_lost, self.supply.off, self.supply.cut) = (false, false, None);
        Ok(())
    }

    /// Takes power away and restores it, which tears an operation that the pins are busy with. A cut
    /// that has not come yet still will.
    pub fn power_cycle(&mut self) -> Result<()> {
        if !self.is_powered() {
            self.power_on()?;
        }
        if let Some(share) = self.volatile.dialogues.iter().find_map(|(_, host)| host.reach()) {
            self.interrupt(share, Interruption::PowerCycle)?;
        }
        self.volatile = Volatile::default();
        Ok(())
    }

    pub fn is_powered(&self) -> bool {
        !self.volatile.power_lost && !self.supply.off
    }

    pub fn check_power(&self) -> Result<()> {
        if self.is_powered() {
            return Ok(());
        }
        Err(Error::PowerLoss("the chip has no power; call power_on first".into()))
    }

    /// How far the next program or erase gets, if a cut strikes it.
    pub(super) fn due_cut(&self) -> Option<f32> {
        let mut cuts = [self.supply.cut, self.state.meta.cut].into_iter().flatten();
        cuts.find(|cut| cut.after == 0).map(|cut| cut.progress)
    }

    /// Follows a program or erase.
    pub(super) fn draw_power(&mut self, torn: bool) {
        let supply = &mut self.supply;
        supply.operations += 1;
        supply.cuts += u64::from(torn);
        supply.off = supply.cut.is_some_and(|cut| cut.after == 0);
        supply.cut = supply.cut.and_then(Cut::nearer);
        if torn {
            self.volatile = Volatile { power_lost: true, ..Volatile::default() };
        }
    }
}
