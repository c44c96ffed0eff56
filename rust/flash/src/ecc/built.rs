//! From a choice of scheme to the scheme, for a chip's cells and page.

use super::qary::symbols_for;
use super::{Binary, Choice, GrayBch, Kind, Qary, Scheme, WholeLine};
use crate::Result;
use crate::array::Geometry;
use crate::cells::{Belief, Gray};
use qmbc_coding::design::Family;
use qmbc_coding::{Code, ensure};
use std::sync::{Arc, Mutex};

/// Codes kept for reuse; tests make many chips of a few shapes.
const CACHED: usize = 12;

pub struct Built {
    pub scheme: Arc<dyn Scheme>,
    /// `None` under BCH.
    pub ldpc: Option<Arc<Qary>>,
    /// `None` if levels stand for symbols.
    pub gray: Option<Gray>,
}

impl Choice {
    /// With no `code`, it has the one that ships for the cells and the page. `gray_map` is the die's.
    pub fn build(
        &self,
        model: &Belief,
        gray_map: &str,
        geometry: &Geometry,
        code: Option<Arc<Code>>,
    ) -> Result<Built> {
        let (payload, cell) = (geometry.payload_size(), &model.profile.cell);
        let q = code.as_ref().map(|code| code.field().q());
        let ldpc = |s, family| match code {
            Some(code) => Qary::new(code, payload).map(Arc::new),
            None => shipped(s, payload, family),
        };
        if self.kind == Kind::Qary {
            let (levels, q) = (model.levels(), q.unwrap_or(model.levels()));
            let binary = if q == 2 { ", or give ecc as ldpc or ldpc-wordline" } else { "" };
            ensure!(
                q == levels,
                "the code has q = {q} and {cell} cells have {levels} levels; use a code with q = {levels}{binary}"
            );
            let code = ldpc(
                model.bits(),
                if self.irregular { Family::Irregular } else { Family::Regular },
            )?;
            return Ok(Built { scheme: code.clone(), ldpc: Some(code), gray: None });
        }
        let gray = Gray::parse(self.map.as_deref().unwrap_or(gray_map), model.bits())?;
        if self.kind == Kind::Bch {
            ensure!(q.is_none(), "ecc is bch, which takes no code; leave one of them out");
            let scheme = Arc::new(GrayBch::new(geometry, self)?);
            return Ok(Built { scheme, ldpc: None, gray: Some(gray) });
        }
        let (name, q) = (self.name(), q.unwrap_or(2));
        ensure!(q == 2, "the code has q = {q}; ecc {name} takes a binary one, and qary any other");
        let code = ldpc(1, Family::Binary)?;
        let binary = Binary::new(code.clone())?;
        let scheme: Arc<dyn Scheme> = match self.kind {
            Kind::Ldpc => Arc::new(binary),
            _ => Arc::new(WholeLine { binary, gray }),
        };
        Ok(Built { scheme, ldpc: Some(code), gray: Some(gray) })
    }
}

fn shipped(s: usize, payload: usize, family: Family) -> Result<Arc<Qary>> {
    type Key = (usize, usize, Family);
    static RECENT: Mutex<Vec<(Key, Arc<Qary>)>> = Mutex::new(Vec::new());
    let mut recent = RECENT.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    if let Some((_, scheme)) = recent.iter().find(|(key, _)| *key == (s, payload, family)) {
        return Ok(scheme.clone());
    }
    let code = family.page_code(s, symbols_for(payload, s))?;
    let scheme = Arc::new(Qary::new(Arc::new(code), payload)?);
    recent.truncate(CACHED - 1);
    recent.insert(0, ((s, payload, family), scheme.clone()));
    Ok(scheme)
}
