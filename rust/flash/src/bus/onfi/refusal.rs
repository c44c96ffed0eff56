//! What a wrong byte is told.

use super::commands::*;
use super::sequence::{Sequence, State};
use crate::Error;
use qmbc_coding::counted;

impl Sequence {
    /// The state's name, and what it expects.
    pub(super) fn describe(&self) -> (String, String) {
        let any = "a command: 0x00, 0x80, 0x60, 0x70, 0x90, 0xEC, 0xEE, 0xEF or 0xFF";
        let left = counted(self.register.left(), "byte");
        match self.state {
            State::Idle => ("idle".into(), any.into()),
            State::Status => ("status".into(), format!("a read, or {any}")),
            State::DataOut => {
                ("data out".into(), format!("a read of up to {left}, 0x05, or {any}"))
            }
            State::DataIn(address) => {
                (format!("data in for {address}"), format!("up to {left}, 0x85 or 0x10"))
            }
            State::FeatureIn(feature) => (
                format!("set feature 0x{feature:02X}"),
                counted(4 - self.cycles.len(), "more data byte").to_string(),
            ),
            State::Addressing(command) => {
                let start = match command {
                    READ => READ_START,
                    READ_COLUMN => READ_COLUMN_START,
                    ERASE => ERASE_START,
                    _ => 0,
                };
                let (have, need) = (self.cycles.len(), self.cycles_of(command));
                let expected = if have < need {
                    "an address cycle".into()
                } else {
                    format!("command 0x{start:02X}")
                };
                let (name, need) = (name(command), counted(need, "address cycle"));
                (format!("{name} (0x{command:02X}), {have} of {need}"), expected)
            }
        }
    }

    /// `what` is allowed in this state, and is wrong for another reason.
    pub(super) fn blame(&self, what: std::fmt::Arguments<'_>, error: Error) -> Error {
        Error::Bus(format!("{what} in state \"{}\": {error}", self.describe().0))
    }

    pub(super) fn refuse(&self, what: std::fmt::Arguments<'_>) -> Error {
        let (state, expected) = self.describe();
        Error::Bus(format!(
            "{what} is not allowed in state \"{state}\"; the chip expects {expected}"
        ))
    }
}
