//! Requests: from a trace file, or from a built-in workload.
//!
//! A trace is parsed once, into requests of a fixed size that the caller keeps in a file, and a
//! footprint. Each replay then streams that file.

mod footprint;
mod lines;
mod parser;
mod workload;

pub use footprint::{Footprint, Placement};
pub use lines::Format;
pub use parser::{Facts, Parser};
pub use workload::{Generator, Workload};

pub const SECTOR: u64 = 512;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Action {
    Read,
    Write,
    Trim,
    Flush,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Request {
    /// Since the first request, in the trace's own unit.
    pub time: f64,
    pub action: Action,
    /// Numbered in the order in which they appear.
    pub device: u16,
    pub sector: u64,
    pub sectors: u32,
}

impl Request {
    pub const BYTES: usize = 23;

    pub fn store(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.time.to_le_bytes());
        bytes.extend(self.sector.to_le_bytes());
        bytes.extend(self.sectors.to_le_bytes());
        bytes.extend(self.device.to_le_bytes());
        bytes.push(self.action as u8);
    }

    pub fn load(bytes: &[u8; Self::BYTES]) -> Self {
        fn at<const N: usize>(bytes: &[u8], start: usize) -> [u8; N] {
            std::array::from_fn(|index| bytes[start + index])
        }
        let actions = [Action::Read, Action::Write, Action::Trim, Action::Flush];
        Self {
            time: f64::from_le_bytes(at(bytes, 0)),
            sector: u64::from_le_bytes(at(bytes, 8)),
            sectors: u32::from_le_bytes(at(bytes, 16)),
            device: u16::from_le_bytes(at(bytes, 20)),
            action: actions[usize::from(bytes[22] & 3)],
        }
    }
}
