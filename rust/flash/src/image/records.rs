//! Checksummed records: JSON, with bytes beside it. What is in them is their writers' business.

use super::Image;
use crate::{Error, Result};
use rusqlite::{OptionalExtension, params};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt;
use std::ops::Range;

const FIRST_BLOCK: i64 = -(1 << 32);

#[derive(Clone, Copy)]
pub enum Key {
    Design,
    Chip,
    Faults,
    Otp,
    Block(u32),
    Page { block: u32, page: u32 },
}

impl Key {
    fn id(self) -> i64 {
        match self {
            Self::Design => -1,
            Self::Chip => -2,
            Self::Faults => -3,
            Self::Otp => -4,
            Self::Block(block) => FIRST_BLOCK + i64::from(block),
            Self::Page { block, page } => i64::from(block) << 32 | i64::from(page),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Design => write!(f, "its design"),
            Self::Chip => write!(f, "its state"),
            Self::Faults => write!(f, "its faults"),
            Self::Otp => write!(f, "its OTP pages"),
            Self::Block(block) => write!(f, "block {block}"),
            Self::Page { block, page } => write!(f, "block {block} page {page}"),
        }
    }
}

impl Image {
    pub fn put(&self, key: Key, record: &impl Serialize, data: &[u8]) -> Result<()> {
        let json =
            serde_json::to_string(record).map_err(|error| Error::Input(error.to_string()))?;
        self.put_text(key.id(), &json, data)
    }

    fn put_text(&self, id: i64, json: &str, data: &[u8]) -> Result<()> {
        self.file.iter().for_each(|file| file.after_put(json.len() + data.len()));
        let mut insert = self.prepared("REPLACE INTO records VALUES (?, ?, ?, ?)")?;
        self.checked(insert.execute(params![id, crc(id, json, data), json, data])).map(drop)
    }

    pub fn get<T: DeserializeOwned>(&self, key: Key) -> Result<(T, Vec<u8>)> {
        let (json, data) = self.get_text(key)?;
        Ok((serde_json::from_str(&json).map_err(|error| self.damaged(error))?, data))
    }

    fn get_text(&self, key: Key) -> Result<(String, Vec<u8>)> {
        let mut select = self.prepared("SELECT crc, json, data FROM records WHERE id = ?")?;
        let row = select.query_row([key.id()], |row| <(u32, String, Vec<u8>)>::try_from(row));
        let (stored, json, data) = self
            .checked(row.optional())?
            .ok_or_else(|| self.damaged(format_args!("the record of {key} is missing")))?;
        self.sound(
            stored == crc(key.id(), &json, &data),
            format_args!("the record of {key} fails its checksum"),
        )?;
        Ok((json, data))
    }

    /// The blocks below `count` that have a record. A damaged file may name others.
    pub fn blocks(&self, count: u32) -> Result<Vec<u32>> {
        let mut query = self.prepared("SELECT id FROM records WHERE id >= ? AND id < ? LIMIT ?")?;
        let ids = query.query_map(params![FIRST_BLOCK, Key::Block(count).id(), count], |row| {
            row.get(0).map(|id: i64| id.wrapping_sub(FIRST_BLOCK) as u32)
        });
        self.checked(ids.and_then(Iterator::collect))
    }

    pub fn remove_pages(&self, block: u32, pages: Range<u32>) -> Result<()> {
        let ids = [pages.start, pages.end].map(|page| Key::Page { block, page }.id());
        let mut delete = self.prepared("DELETE FROM records WHERE id >= ? AND id < ?")?;
        self.checked(delete.execute(ids)).map(drop)
    }

    pub fn remove_all_but(&self, key: Key) -> Result<()> {
        self.sql(&format!("DELETE FROM records WHERE id != {}", key.id()))
    }
}

fn crc(id: i64, json: &str, data: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    [&id.to_le_bytes(), json.as_bytes(), data].iter().for_each(|part| hasher.update(part));
    hasher.finalize()
}
