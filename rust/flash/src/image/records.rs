//! The chip's parts as checksummed records.

use super::{Image, damaged};
use crate::faults::Faults;
use crate::state::{Block, Meta, Page, State};
use crate::{Address, Design, Error, Geometry, Profile, Result};
use qmbc_coding::lanes::Planes;
use qmbc_coding::{Code, Edge, Field};
use rusqlite::{OptionalExtension, params};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Record ids. A block's is `BLOCKS + block`, and a page's is [`Address::id`].
const DESIGN: i64 = -1;
const CHIP: i64 = -2;
const FAULTS: i64 = -3;
const BLOCKS: i64 = -(1 << 32);
const EDGE_BYTES: usize = 9;

#[derive(Serialize, Deserialize)]
struct DesignRecord {
    geometry: Geometry,
    seed: u64,
    profile: Profile,
    q: usize,
    poly: u32,
    n: usize,
    m: usize,
    /// Tells if the encoder would ever place the message otherwise than when pages were written.
    message_crc: u32,
}

#[derive(Serialize, Deserialize)]
struct ChipRecord {
    meta: Meta,
    /// How many block records there are, so that a lost one is noticed.
    blocks: usize,
}

impl Image {
    pub(super) fn save_design(&self, design: &Design) -> Result<()> {
        let code = design.code();
        let record = DesignRecord {
            geometry: design.geometry,
            seed: design.seed,
            profile: design.model.profile.clone(),
            q: code.field().q(),
            poly: code.field().poly(),
            n: code.n(),
            m: code.m(),
            message_crc: message_crc(design),
        };
        let bytes =
            |e: &Edge| e.row.to_le_bytes().into_iter().chain(e.col.to_le_bytes()).chain([e.label]);
        self.put(DESIGN, &record, &code.edges().iter().flat_map(bytes).collect::<Vec<u8>>())
    }

    pub(super) fn design(&self) -> Result<Design> {
        let (record, data): (DesignRecord, _) = self.get(DESIGN, "its design")?;
        let edge = |&[a, b, c, d, e, f, g, h, label]: &[u8; EDGE_BYTES]| Edge {
            row: u32::from_le_bytes([a, b, c, d]),
            col: u32::from_le_bytes([e, f, g, h]),
            label,
        };
        let edges: Vec<Edge> = data.as_chunks().0.iter().map(edge).collect();
        let build = || {
            let code =
                Code::new(Field::new(record.q, Some(record.poly))?, record.n, record.m, &edges)?;
            Design::new(record.geometry, record.profile, Some(Arc::new(code)), record.seed)
        };
        let design = build().map_err(|error| damaged(&self.path, error))?;
        self.sound(
            message_crc(&design) == record.message_crc,
            "its code does not match its encoder",
        )?;
        Ok(design)
    }

    pub(super) fn state(&self, design: &Design) -> Result<State> {
        let ((chip, _), (faults, _)): ((ChipRecord, _), (Faults, _)) =
            (self.get(CHIP, "its state")?, self.get(FAULTS, "its faults")?);
        let faults = Arc::new(faults.resolved(design).map_err(|error| damaged(&self.path, error))?);
        let mut state = State { meta: chip.meta, faults, ..State::default() };
        let mut query = self.prepared("SELECT id FROM records WHERE id BETWEEN ? AND ? LIMIT ?")?;
        let (blocks, pages) = (design.geometry.blocks, design.geometry.pages_per_block);
        let ids = query.query_map(params![BLOCKS, BLOCKS + i64::from(blocks) - 1, blocks], |row| {
            row.get::<_, i64>(0)
        });
        for id in self.checked(ids)? {
            let id = self.checked(id)?;
            let index = id.wrapping_sub(BLOCKS) as u32;
            let (block, _): (Block, _) = self.get(id, format_args!("block {index}"))?;
            self.sound(
                index < blocks && block.pages.end() <= pages,
                "a page lies outside the chip",
            )?;
            state.blocks.insert(index, Arc::new(block));
        }
        self.sound(state.blocks.len() == chip.blocks, "blocks are missing")?;
        Ok(state)
    }

    pub fn page(&self, design: &Design, address: Address) -> Result<Arc<Page>> {
        let (mut page, data): (Page, _) = self.get(address.id() as i64, address)?;
        let (s, cells) = (design.model.bits(), design.cells());
        let size = (s * cells).div_ceil(8);
        let fits = data.len() == size * page.layers.len()
            && page.length.unwrap_or(0) <= design.geometry.page_size;
        self.sound(
            fits && page.injection.check(design).is_ok(),
            format_args!("{address} does not fit the chip"),
        )?;
        page.layers
            .iter_mut()
            .zip(data.chunks(size))
            .for_each(|(layer, bytes)| layer.levels = Planes::from_bytes(s, cells, bytes));
        Ok(Arc::new(page))
    }

    /// Stores what differs from `old`. Pages that `new` held in memory are then in the image.
    pub fn save_block(
        &mut self,
        meta: &Meta,
        blocks: usize,
        index: u32,
        old: &Block,
        new: &mut Block,
    ) -> Result<()> {
        self.atomically(|image| {
            for gone in old.pages.without(&new.pages) {
                let ids =
                    [gone.start, gone.end].map(|page| Address { block: index, page }.id() as i64);
                let mut delete = image.prepared("DELETE FROM records WHERE id >= ? AND id < ?")?;
                image.checked(delete.execute(ids))?;
            }
            image.put_block(index, new)?;
            image.put(CHIP, &ChipRecord { meta: *meta, blocks }, &[])
        })
    }

    fn put_block(&self, index: u32, block: &mut Block) -> Result<()> {
        for (number, page) in std::mem::take(&mut block.pages.held) {
            let levels: Vec<Vec<u8>> =
                page.layers.iter().map(|layer| layer.levels.to_bytes()).collect();
            self.put(Address { block: index, page: number }.id() as i64, &*page, &levels.concat())?;
        }
        self.put(BLOCKS + i64::from(index), block, &[])
    }

    pub fn save_chip(&mut self, meta: &Meta, blocks: usize, faults: Option<&Faults>) -> Result<()> {
        self.atomically(|image| {
            faults.map(|faults| image.put(FAULTS, faults, &[])).transpose()?;
            image.put(CHIP, &ChipRecord { meta: *meta, blocks }, &[])
        })
    }

    /// Stores `state`, whose pages are all in memory, in place of all that was there.
    pub fn replace(&mut self, state: &mut State) -> Result<()> {
        self.atomically(|image| {
            image.sql(&format!("DELETE FROM records WHERE id != {DESIGN}"))?;
            state
                .blocks
                .iter_mut()
                .try_for_each(|(&index, block)| image.put_block(index, Arc::make_mut(block)))?;
            image.save_chip(&state.meta, state.blocks.len(), Some(&state.faults))
        })
    }

    fn put(&self, id: i64, record: &impl Serialize, data: &[u8]) -> Result<()> {
        let json =
            serde_json::to_string(record).map_err(|error| Error::Input(error.to_string()))?;
        let mut insert = self.prepared("REPLACE INTO records VALUES (?, ?, ?, ?)")?;
        self.checked(insert.execute(params![id, crc(id, &json, data), json, data])).map(drop)
    }

    fn get<T: DeserializeOwned>(
        &self,
        id: i64,
        what: impl std::fmt::Display,
    ) -> Result<(T, Vec<u8>)> {
        let mut select = self.prepared("SELECT crc, json, data FROM records WHERE id = ?")?;
        let row = select.query_row([id], |row| <(u32, String, Vec<u8>)>::try_from(row)).optional();
        let (stored, json, data) = self
            .checked(row)?
            .ok_or_else(|| damaged(&self.path, format_args!("the record of {what} is missing")))?;
        self.sound(
            stored == crc(id, &json, &data),
            format_args!("the record of {what} fails its checksum"),
        )?;
        Ok((serde_json::from_str(&json).map_err(|error| damaged(&self.path, error))?, data))
    }
}

fn crc(id: i64, json: &str, data: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    [&id.to_le_bytes(), json.as_bytes(), data].iter().for_each(|part| hasher.update(part));
    hasher.finalize()
}

fn message_crc(design: &Design) -> u32 {
    let cols = design.codec.encoder().message_cols();
    crc32fast::hash(&cols.iter().flat_map(|col| col.to_le_bytes()).collect::<Vec<u8>>())
}
