//! A host's end of a bus. All that it changes is in the chip, so that a snapshot or a transaction
//! takes it along and a power cut loses it.

use crate::array::Dialogue;
use crate::chip::Chip;
use std::any::Any;
use std::sync::{Arc, LazyLock};

#[derive(Clone, Default)]
pub struct Host {
    name: Arc<()>,
}

impl Host {
    /// The host of a dialogue that is the chip's own, whoever holds the pins.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Host> = LazyLock::new(Host::default);
        &SHARED
    }

    /// Differs from that of any other living host.
    pub fn id(&self) -> usize {
        Arc::as_ptr(&self.name).addr()
    }

    /// Runs `work` on this host's dialogue with `chip`, which `begin` makes if it has none.
    pub fn step<D: Dialogue, T>(
        &self,
        chip: &mut Chip,
        begin: impl FnOnce(&Chip) -> D,
        work: impl FnOnce(&mut D, &mut Chip) -> T,
    ) -> T {
        let dialogues = &mut chip.array.volatile.dialogues;
        dialogues.retain(|(host, _)| host.strong_count() > 0);
        let place = dialogues.iter().position(|(host, _)| host.as_ptr() == Arc::as_ptr(&self.name));
        let (name, kept) = place.map(|place| dialogues.swap_remove(place)).unzip();
        let kept = kept.and_then(|kept| (kept as Box<dyn Any>).downcast().ok());
        let mut dialogue: Box<D> = kept.unwrap_or_else(|| Box::new(begin(chip)));
        let output = work(&mut dialogue, chip);
        if chip.array.is_powered() {
            let name = name.unwrap_or_else(|| Arc::downgrade(&self.name));
            chip.array.volatile.dialogues.push((name, dialogue));
        }
        output
    }
}
