//! What a replay writes, so that every read can be checked. A sector holds its own number and that
//! of the write, then zeros.

use super::events::ByNumber;
use crate::trace::SECTOR;
use std::ops::Range;

/// So many sectors are kept together.
const GROUP: u64 = 64;
const EMPTY: u32 = 0;
/// A request that failed may or may not have changed it.
const UNKNOWN: u32 = u32::MAX;

#[derive(Default)]
pub struct Contents {
    versions: ByNumber<u64, [u32; GROUP as usize]>,
    writes: u32,
}

fn label(sector: u64, version: u32) -> [u8; 16] {
    let label = if version == EMPTY { 0 } else { u128::from(sector) << 32 | u128::from(version) };
    label.to_le_bytes()
}

impl Contents {
    fn set(&mut self, sectors: Range<u64>, version: u32) {
        for sector in sectors {
            let group = self.versions.entry(sector / GROUP).or_insert([EMPTY; _]);
            group[(sector % GROUP) as usize] = version;
        }
    }

    /// The bytes of a new write.
    pub fn write(&mut self, sectors: Range<u64>) -> Vec<u8> {
        self.writes = self.writes % (UNKNOWN - 1) + 1;
        self.set(sectors.clone(), self.writes);
        let mut bytes = vec![0; ((sectors.end - sectors.start) * SECTOR) as usize];
        for (sector, bytes) in sectors.zip(bytes.chunks_mut(SECTOR as usize)) {
            bytes[..16].copy_from_slice(&label(sector, self.writes));
        }
        bytes
    }

    pub fn trim(&mut self, sectors: Range<u64>) {
        self.set(sectors, EMPTY);
    }

    pub fn forget(&mut self, sectors: Range<u64>) {
        self.set(sectors, UNKNOWN);
    }

    pub fn holds(&self, sectors: Range<u64>, bytes: &[u8]) -> bool {
        sectors.zip(bytes.chunks(SECTOR as usize)).all(|(sector, bytes)| {
            let group = self.versions.get(&(sector / GROUP));
            let version = group.map_or(EMPTY, |group| group[(sector % GROUP) as usize]);
            version == UNKNOWN
                || (bytes[..16] == label(sector, version)
                    && bytes[16..] == [0; SECTOR as usize - 16])
        })
    }
}
