//! What a die loses with its power, and so what an image does not keep. It is held here, unread, so
//! that a snapshot or a transaction takes it along and a cut wipes it.

use super::write::Underway;
use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Weak;

/// The feature registers that a host has set, by address. The others have their power-on values.
pub type Registers = BTreeMap<u8, [u8; 4]>;

/// How far one host has got with its commands, in whatever form its kind of bus keeps that.
pub trait Dialogue: Any + Send + Sync {
    fn copy(&self) -> Box<dyn Dialogue>;
    /// How far the array's latest operation would get if stopped now, unless the host has waited
    /// for it.
    fn reach(&self) -> Option<f32>;
    /// Whatever the host was waiting for is over.
    fn end_wait(&mut self);
}

#[derive(Default)]
pub struct Volatile {
    pub(super) power_lost: bool,
    pub registers: Registers,
    pub(super) underway: Option<Box<Underway>>,
    /// Each under the name of its host.
    pub dialogues: Vec<(Weak<()>, Box<dyn Dialogue>)>,
}

impl Clone for Volatile {
    fn clone(&self) -> Self {
        let copy =
            |(host, dialogue): &(Weak<()>, Box<dyn Dialogue>)| (host.clone(), (**dialogue).copy());
        Self {
            power_lost: self.power_lost,
            registers: self.registers.clone(),
            underway: self.underway.clone(),
            dialogues: self.dialogues.iter().map(copy).collect(),
        }
    }
}
