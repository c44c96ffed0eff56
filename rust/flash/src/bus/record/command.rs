//! What went over the wires in one command, and what came of it.

use crate::bus::{onfi, spi};
use std::sync::Arc;

const HEAD: usize = 16;
/// A driver that ignores refusals can cause a new note with every byte.
const MOST_NOTES: usize = 8;
const MORE_NOTES: &str = "further notes on this command were left out";

/// The bytes that went one way.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Bytes {
    head: [u8; HEAD],
    pub count: u64,
    pub last: Option<u8>,
    /// A checksum of those after the head, so that other data is not taken for a repeat.
    rest: u32,
}

impl Bytes {
    pub fn head(&self) -> &[u8] {
        &self.head[..self.count.min(HEAD as u64) as usize]
    }

    pub fn extend(&mut self, bytes: &[u8]) {
        let held = self.head().len();
        let (head, rest) = bytes.split_at(bytes.len().min(HEAD - held));
        self.head[held..held + head.len()].copy_from_slice(head);
        if !rest.is_empty() {
            let mut checksum = crc32fast::Hasher::new_with_initial(self.rest);
            checksum.update(rest);
            self.rest = checksum.finalize();
        }
        self.count += bytes.len() as u64;
        self.last = bytes.last().copied().or(self.last);
    }
}

/// The bus, and what it takes besides the bytes to say what they meant there.
#[derive(Clone, Copy, PartialEq)]
pub enum Context {
    Spi(spi::Mode),
    Onfi(onfi::Cycles),
    /// No command: power went while the chip was busy with one from this bus.
    PowerLoss(&'static str),
}

impl Context {
    pub fn bus(self) -> &'static str {
        match self {
            Self::Spi(_) => "spi",
            Self::Onfi(_) => "onfi",
            Self::PowerLoss(bus) => bus,
        }
    }
}

#[derive(Clone, PartialEq)]
pub struct Note {
    /// Or else it is a caution.
    pub is_mistake: bool,
    pub text: Arc<str>,
}

#[derive(Clone, PartialEq)]
pub struct Command {
    /// `None` for cycles that no command byte began.
    pub byte: Option<u8>,
    pub sent: Bytes,
    pub received: Bytes,
    pub context: Context,
    pub(super) notes: Vec<Note>,
}

impl Command {
    pub fn new(byte: Option<u8>, context: Context) -> Self {
        let (sent, received, notes) = Default::default();
        Self { byte, sent, received, context, notes }
    }

    pub(super) fn note(&mut self, is_mistake: bool, text: &str) {
        if self.notes.len() <= MOST_NOTES && self.notes.iter().all(|note| *note.text != *text) {
            let text = if self.notes.len() < MOST_NOTES { text } else { MORE_NOTES };
            self.notes.push(Note { is_mistake, text: text.into() });
        }
    }
}
