//! What never changes about a chip: its geometry, profile, scheme, code and part.

use crate::Result;
use crate::array::{Die, Geometry, Spare};
use crate::cells::{Belief, Gray, Model, Profile};
use crate::controller::Controller;
use crate::ecc::{Built, Choice, Kind, Qary};
use crate::image::{Image, Key};
use crate::part::{Part, SLC_PROFILE};
use qmbc_coding::{Code, Edge, Field, counted, ensure};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const EDGE_BYTES: usize = 9;

pub struct Design {
    pub die: Arc<Die>,
    pub controller: Arc<Controller>,
    pub ecc: Choice,
    /// `None` under BCH.
    pub ldpc: Option<Arc<Qary>>,
    /// `None` if levels stand for symbols.
    pub gray: Option<Gray>,
    pub part: Option<Arc<Part>>,
}

/// What a chip has unless it is told otherwise.
#[derive(Default)]
pub struct Options {
    /// SLC cells for a part, and ideal TLC for any other chip.
    pub profile: Option<Profile>,
    /// That of the cells.
    pub controller_profile: Option<Profile>,
    /// Its own BCH for a part with SLC cells, and the paper's scheme for any other chip.
    pub ecc: Option<Choice>,
    /// The one that ships for the scheme, the cells and the page size.
    pub code: Option<Arc<Code>>,
}

/// How a chip's size is given.
pub enum Shape {
    /// By its protected spare bytes. The marker comes on top of them.
    Protected(Geometry),
    /// The same, with `spare_size` taken from a datasheet's whole spare area.
    Whole(Geometry),
    /// The first so many blocks of a part.
    Part(Arc<Part>, u32),
}

impl Shape {
    /// `geometry` with a spare area of `oob_size` bytes, the marker among them.
    pub fn with_oob(geometry: Geometry, oob_size: u32) -> Result<Self> {
        let most = Geometry::LARGEST.spare_size;
        ensure!(
            (1..=most).contains(&oob_size),
            "oob_size is {oob_size}; it must be from 1 to {most}"
        );
        Ok(Self::Whole(Geometry { spare_size: oob_size - 1, ..geometry }))
    }

    fn geometry(&self) -> Result<Geometry> {
        let geometry = match self {
            Self::Protected(geometry) | Self::Whole(geometry) => *geometry,
            Self::Part(part, blocks) => {
                ensure!(
                    (1..=part.blocks).contains(blocks),
                    "blocks is {blocks}; with the {} it must be from 1 to {}",
                    part.name,
                    part.blocks
                );
                part.geometry(*blocks)
            }
        };
        geometry.check().map(|()| geometry)
    }
}

impl PartialEq for Design {
    fn eq(&self, other: &Self) -> bool {
        // As JSON, a value that was not measured equals itself, which NaN does not.
        let text = |design: &Self| serde_json::to_string(&design.record()).ok();
        text(self) == text(other) && self.edges() == other.edges()
    }
}

/// In an image; the code's edges are the bytes beside it.
#[derive(Serialize, Deserialize)]
struct Record {
    geometry: Geometry,
    seed: u64,
    profile: Profile,
    #[serde(flatten)]
    code: Option<CodeRecord>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    as_datasheet: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    part: Option<Arc<Part>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    controller_profile: Option<Profile>,
    /// Only where the chip would not have it anyway.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    ecc: Option<String>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct CodeRecord {
    q: usize,
    poly: u32,
    n: usize,
    m: usize,
    /// Tells if the encoder would ever place the message otherwise than when pages were written.
    message_crc: u32,
}

impl Design {
    pub fn new(shape: Shape, options: Options, seed: u64) -> Result<Self> {
        let Options { profile, controller_profile, ecc, code } = options;
        let geometry = shape.geometry()?;
        let part = if let Shape::Part(part, _) = &shape { Some(part.clone()) } else { None };
        let default = || Profile::named(if part.is_some() { SLC_PROFILE } else { "tlc" });
        let mut profile = profile.map_or_else(default, Ok)?;
        let plain_bch = Choice::of(Kind::Bch);
        let suits = profile.cell == "slc" && ecc.as_ref().is_none_or(|ecc| *ecc == plain_bch);
        let own = part.as_ref().filter(|_| suits && code.is_none());
        let ecc = if own.is_some() { plain_bch } else { ecc.unwrap_or_default() };
        if let Some(Part { busy_us, .. }) = own.map(|part| &**part) {
            (profile.sense_us, profile.program_us, profile.erase_us) =
                (busy_us.read, busy_us.program, busy_us.erase);
        }
        let model = Arc::new(Model::new(profile)?);
        let believed = controller_profile.map(Model::new).transpose()?;
        let belief = Belief::new(believed.map_or_else(|| model.clone(), Arc::new));
        ensure!(
            belief.levels() == model.levels(),
            "the cells are {} and the controller's profile {} is {}; give it one of the same type",
            model.profile.cell,
            belief.profile.name,
            belief.profile.cell
        );
        let Built { scheme, ldpc, gray } = match own {
            Some(part) => Built { scheme: Arc::new(part.sectors()?), ldpc: None, gray: None },
            None => ecc.build(&belief, &model.profile.gray_map, &geometry, code)?,
        };
        let spare = match &part {
            Some(part) => part.spare(own.is_some()),
            None => Spare::simple(&geometry, matches!(shape, Shape::Whole(_))),
        };
        let (cells, shared) = (scheme.cells(), gray.filter(|_| ecc.has_gray_pages()));
        let die = Die { geometry, spare, cells, gray: shared, model, belief: belief.clone(), seed };
        ensure!(
            die.spare.apart.iter().all(|x| geometry.page_size as usize + x < die.raw_size()),
            "the spare area has {}, and these cells' code leaves a raw page room for only \
             {}; use SLC cells, or a code of lower rate",
            counted(die.spare.size, "byte"),
            die.raw_size() - geometry.page_size as usize
        );
        let (times, trusts_offsets) = (die.times(), gray.is_some() || !die.is_informed());
        let controller = Controller { geometry, scheme, belief, times, trusts_offsets };
        Ok(Self { die: Arc::new(die), controller: Arc::new(controller), ecc, ldpc, gray, part })
    }

    /// If it was given one.
    pub fn controller_profile(&self) -> Option<&Profile> {
        self.die.has_belief().then(|| &self.die.belief.profile)
    }

    fn edges(&self) -> &[Edge] {
        self.ldpc.as_ref().map_or(&[], |qary| qary.code.edges())
    }

    fn record(&self) -> Record {
        let code = |qary: &Arc<Qary>| {
            let cols = qary.encoder().message_cols().iter().flat_map(|col| col.to_le_bytes());
            CodeRecord {
                q: qary.code.field().q(),
                poly: qary.code.field().poly(),
                n: qary.code.n(),
                m: qary.code.m(),
                message_crc: crc32fast::hash(&cols.collect::<Vec<u8>>()),
            }
        };
        Record {
            geometry: self.die.geometry,
            seed: self.die.seed,
            profile: self.die.model.profile.clone(),
            code: self.ldpc.as_ref().map(code),
            as_datasheet: self.die.spare.as_datasheet,
            part: self.part.clone(),
            controller_profile: self.controller_profile().cloned(),
            ecc: (self.gray.is_some() || self.ecc.irregular).then(|| self.ecc.to_string()),
        }
    }

    pub(super) fn save(&self, image: &Image) -> Result<()> {
        let bytes =
            |e: &Edge| e.row.to_le_bytes().into_iter().chain(e.col.to_le_bytes()).chain([e.label]);
        let edges: Vec<u8> = self.edges().iter().flat_map(bytes).collect();
        image.put(Key::Design, &self.record(), &edges)
    }

    pub(super) fn load(image: &Image) -> Result<Self> {
        let (record, data): (Record, _) = image.get(Key::Design)?;
        let edge = |&[a, b, c, d, e, f, g, h, label]: &[u8; EDGE_BYTES]| Edge {
            row: u32::from_le_bytes([a, b, c, d]),
            col: u32::from_le_bytes([e, f, g, h]),
            label,
        };
        let edges: Vec<Edge> = data.as_chunks().0.iter().map(edge).collect();
        let build = || {
            let code = |&CodeRecord { q, poly, n, m, .. }: &CodeRecord| {
                Code::new(Field::new(q, Some(poly))?, n, m, &edges).map(Arc::new)
            };
            let shape = match record.part {
                Some(part) => part.check().map(|()| Shape::Part(part, record.geometry.blocks))?,
                None if record.as_datasheet => Shape::Whole(record.geometry),
                None => Shape::Protected(record.geometry),
            };
            let code = record.code.as_ref().map(code).transpose()?;
            let ecc = record.ecc.as_deref().map(Choice::parse).transpose()?;
            let (profile, controller_profile) = (Some(record.profile), record.controller_profile);
            Self::new(shape, Options { profile, controller_profile, ecc, code }, record.seed)
        };
        let design = build().map_err(|error| image.damaged(error))?;
        let same = design.record().code == record.code;
        image.sound(same, "its code does not match its encoder").map(|()| design)
    }
}
