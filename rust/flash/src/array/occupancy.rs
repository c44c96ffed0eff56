//! What each operation occupied, for a drive to schedule.

use super::faults::Operation;
use super::{Address, Array};
use crate::cells::{Occupied, Work};

/// A read senses, transfers and decodes in each of its steps. A program has one, and transfers first.
#[derive(Clone, Debug)]
pub struct Busy {
    pub operation: Operation,
    pub address: Address,
    pub steps: Vec<Occupied>,
}

impl Array {
    /// The operations since the last call. None is kept before the first.
    pub fn take_busy(&mut self) -> Vec<Busy> {
        self.busy.replace(Vec::new()).unwrap_or_default()
    }

    pub(super) fn occupy(
        &mut self,
        operation: Operation,
        address: Address,
        steps: impl FnOnce() -> Vec<Occupied>,
    ) {
        if let Some(busy) = &mut self.busy {
            busy.push(Busy { operation, address, steps: steps() });
        }
    }

    /// For a program, an erase or a mark.
    pub(super) fn occupy_die(&mut self, operation: Operation, address: Address, die_us: f64) {
        let bits = if operation == Operation::Program { self.die.page_bits() } else { 0 };
        let transfer = self.die.times().occupied(Work { senses: 0, transfers: bits as u32 });
        self.occupy(operation, address, || vec![Occupied { die_us, ..transfer }]);
    }
}
