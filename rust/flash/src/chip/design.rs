//! What never changes about a chip: its geometry, profile and code.

use crate::Result;
use crate::array::{Die, Geometry};
use crate::cells::{Model, Profile};
use crate::controller::Controller;
use crate::ecc::{Qary, Scheme};
use crate::image::{Image, Key};
use qmbc_coding::{Code, Edge, Field, ensure};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const EDGE_BYTES: usize = 9;

pub struct Design {
    pub die: Arc<Die>,
    pub controller: Arc<Controller>,
    pub ecc: Arc<Qary>,
}

impl PartialEq for Design {
    fn eq(&self, other: &Self) -> bool {
        // As JSON, a value that was not measured equals itself, which NaN does not.
        let text = |design: &Self| serde_json::to_string(&design.record()).ok();
        text(self) == text(other) && self.ecc.code.edges() == other.ecc.code.edges()
    }
}

/// In an image; the code's edges are the bytes beside it.
#[derive(Serialize, Deserialize)]
struct Record {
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

impl Design {
    /// With no `code`, the default one for the cell type and page size.
    pub fn new(
        geometry: Geometry,
        profile: Profile,
        code: Option<Arc<Code>>,
        seed: u64,
    ) -> Result<Self> {
        geometry.check()?;
        let model = Arc::new(Model::new(profile)?);
        let ecc = match code {
            Some(code) => {
                let (q, levels) = (code.field().q(), model.levels());
                let cell = &model.profile.cell;
                ensure!(
                    q == levels,
                    "the code has q = {q} and {cell} cells have {levels} levels; use a code with q = {levels}"
                );
                Arc::new(Qary::new(code, geometry.payload_size())?)
            }
            None => Qary::default_for(model.bits(), geometry.payload_size())?,
        };
        let die = Die { geometry, cells: ecc.cells(), model: model.clone(), seed };
        let controller = Controller { geometry, scheme: ecc.clone(), model };
        Ok(Self { die: Arc::new(die), controller: Arc::new(controller), ecc })
    }

    fn record(&self) -> Record {
        let (die, code) = (&self.die, &self.ecc.code);
        let cols = self.ecc.encoder().message_cols().iter().flat_map(|col| col.to_le_bytes());
        Record {
            geometry: die.geometry,
            seed: die.seed,
            profile: die.model.profile.clone(),
            q: code.field().q(),
            poly: code.field().poly(),
            n: code.n(),
            m: code.m(),
            message_crc: crc32fast::hash(&cols.collect::<Vec<u8>>()),
        }
    }

    pub(super) fn save(&self, image: &Image) -> Result<()> {
        let bytes =
            |e: &Edge| e.row.to_le_bytes().into_iter().chain(e.col.to_le_bytes()).chain([e.label]);
        let edges: Vec<u8> = self.ecc.code.edges().iter().flat_map(bytes).collect();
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
            let code =
                Code::new(Field::new(record.q, Some(record.poly))?, record.n, record.m, &edges)?;
            Self::new(record.geometry, record.profile, Some(Arc::new(code)), record.seed)
        };
        let design = build().map_err(|error| image.damaged(error))?;
        let same = design.record().message_crc == record.message_crc;
        image.sound(same, "its code does not match its encoder").map(|()| design)
    }
}
