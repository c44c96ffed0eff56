//! What every page says of itself, in its spare bytes.

pub const SIZE: usize = 16;
pub const VERSION: u8 = 1;
const MAGIC: u8 = b'Q';
const MOST_ERASES: u32 = u16::MAX as u32;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    /// By the host.
    Written,
    /// A copy of such a page.
    Moved,
    Record,
    /// It fills a word line.
    Padding,
}

impl Kind {
    pub fn is_data(self) -> bool {
        matches!(self, Self::Written | Self::Moved)
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Header {
    pub kind: Kind,
    /// Counts the mounts that have written, and wraps around.
    pub mount: u8,
    /// The logical page, or the record's number.
    pub key: u32,
    /// Counts programs, in 40 bits.
    pub sequence: u64,
    /// The low bits of the number of the latest record that had both its copies.
    pub stamp: u16,
    /// Of the block.
    pub erases: u32,
}

impl Header {
    pub fn bytes(&self) -> [u8; SIZE] {
        let mut bytes = [0; SIZE];
        bytes[..2].copy_from_slice(&[MAGIC, VERSION << 4 | self.kind as u8]);
        bytes[2..6].copy_from_slice(&self.key.to_le_bytes());
        bytes[6..11].copy_from_slice(&self.sequence.to_le_bytes()[..5]);
        bytes[11..13].copy_from_slice(&self.stamp.to_le_bytes());
        bytes[13..15].copy_from_slice(&self.erases.min(MOST_ERASES).to_le_bytes()[..2]);
        bytes[15] = self.mount;
        bytes
    }

    /// Of the format that wrote the page, if it is a drive's.
    pub fn version(spare: &[u8]) -> Option<u8> {
        (spare.len() >= SIZE && spare[0] == MAGIC).then(|| spare[1] >> 4)
    }

    pub fn parse(spare: &[u8]) -> Option<Self> {
        Self::version(spare).filter(|&version| version == VERSION)?;
        let number = |bytes: &[u8]| bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
        let kinds = [Kind::Written, Kind::Moved, Kind::Record, Kind::Padding];
        Some(Self {
            kind: *kinds.get(usize::from(spare[1] & 0xF))?,
            mount: spare[15],
            key: number(&spare[2..6]) as u32,
            sequence: number(&spare[6..11]),
            stamp: number(&spare[11..13]) as u16,
            erases: number(&spare[13..15]) as u32,
        })
    }
}
