//! Chip profiles: how a chip's voltages move with wear, age and reads, and how long things take.

use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::sync::OnceLock;

pub const VERSION: u32 = 1;
pub const CELLS: [&str; 4] = ["slc", "mlc", "tlc", "qlc"];
/// The profiles that ship, as the files that users can copy.
pub const SHIPPED: [(&str, &str); 8] = [
    ("cai2017-tlc", include_str!("../../profiles/cai2017-tlc.toml")),
    ("cui2021-tlc", include_str!("../../profiles/cui2021-tlc.toml")),
    ("park2021-fit-tlc", include_str!("../../profiles/park2021-fit-tlc.toml")),
    ("synthetic-slc", include_str!("../../profiles/synthetic-slc.toml")),
    ("synthetic-mlc", include_str!("../../profiles/synthetic-mlc.toml")),
    ("synthetic-tlc", include_str!("../../profiles/synthetic-tlc.toml")),
    ("synthetic-qlc", include_str!("../../profiles/synthetic-qlc.toml")),
    ("synthetic-3d-tlc", include_str!("../../profiles/synthetic-3d-tlc.toml")),
];

/// Voltages and times beyond this are mistakes, and would overflow an `f32` when combined.
pub const MAX_MAGNITUDE: f64 = 1e9;
/// Ideal levels are spread evenly over the range that the measured TLC tables use.
const IDEAL_TOP: f64 = 448.0;

/// The keys of a profile file; `docs/profiles.md` describes each.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Profile {
    pub version: u32,
    pub name: String,
    pub cell: String,
    pub measured: String,
    pub synthetic: String,
    pub references: Vec<f64>,
    /// An offset for each reference, for each retry mode from 1 up.
    pub retry_table: Vec<Vec<f64>>,
    pub sense_us: f64,
    pub program_us: f64,
    pub erase_us: f64,
    pub activation_energy_ev: f64,
    /// The temperature at which the table's days were counted.
    pub celsius: f64,
    pub block_sigma_spread: f64,
    pub block_mean_spread: f64,
    pub read_noise: f64,
    pub disturb_per_100k_reads: f64,
    pub voltages: Vec<Measurement>,
    // These are stored only where they are set, so that a profile without them keeps its digest.
    #[serde(skip_serializing_if = "is_zero")]
    pub low_tail: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub high_tail: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub tail_length: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub coupling: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub layer_mean_spread: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub layer_sigma_spread: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub word_line_mean_spread: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub word_line_sigma_spread: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub transfer_us_per_kib: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub decode_us: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub soft_iteration_us: f64,
    #[serde(skip_serializing_if = "is_one")]
    pub word_lines_per_layer: u32,
    /// As [`super::Gray::parse`] takes it.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub gray_map: String,
}

pub(crate) fn is_zero<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn is_one(count: &u32) -> bool {
    *count == 1
}

/// One row of the table. A value that is absent or NaN was not measured.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Measurement {
    pub pe_cycles: f64,
    pub retention_days: f64,
    pub mean: Vec<Option<f64>>,
    pub sigma: Vec<Option<f64>>,
}

impl Default for Profile {
    /// Times are those of Park et al., ASPLOS 2021, for 3D TLC.
    fn default() -> Self {
        Self {
            version: VERSION,
            name: String::new(),
            cell: String::new(),
            measured: String::new(),
            synthetic: String::new(),
            references: Vec::new(),
            retry_table: Vec::new(),
            sense_us: 39.0,
            program_us: 700.0,
            erase_us: 5000.0,
            activation_energy_ev: 1.1,
            celsius: 30.0,
            block_sigma_spread: 0.0,
            block_mean_spread: 0.0,
            read_noise: 0.0,
            disturb_per_100k_reads: 0.0,
            voltages: Vec::new(),
            low_tail: 0.0,
            high_tail: 0.0,
            tail_length: 0.0,
            coupling: 0.0,
            layer_mean_spread: 0.0,
            layer_sigma_spread: 0.0,
            word_line_mean_spread: 0.0,
            word_line_sigma_spread: 0.0,
            transfer_us_per_kib: 0.0,
            decode_us: 0.0,
            soft_iteration_us: 0.0,
            word_lines_per_layer: 1,
            gray_map: String::new(),
        }
    }
}

impl Profile {
    /// Whether it puts the references, and a typical block's levels under every stress, where `other` does.
    pub fn has_levels_of(&self, other: &Self) -> bool {
        // As JSON, a value that was not measured equals itself, which NaN does not.
        let levels = |x: &Self| {
            let stress = (x.disturb_per_100k_reads, x.activation_energy_ev, x.celsius);
            let shape = (x.coupling, x.low_tail, x.high_tail, x.tail_length);
            serde_json::to_string(&(&x.references, &x.voltages, stress, shape)).ok()
        };
        levels(self) == levels(other)
    }

    /// A shipped profile, or for a cell type such as `tlc` or `ideal-tlc`, noise-free cells.
    pub fn named(name: &str) -> Result<Self> {
        let name = name.trim().to_lowercase();
        if let Some(index) = SHIPPED.iter().position(|(shipped, _)| *shipped == name) {
            // Parsing takes longer than all the rest of making a chip.
            static PARSED: [OnceLock<Result<Profile>>; SHIPPED.len()] =
                [const { OnceLock::new() }; SHIPPED.len()];
            let parse =
                || toml::from_str(SHIPPED[index].1).map_err(|x| Error::Input(x.to_string()));
            return PARSED[index].get_or_init(parse).clone();
        }
        let cell = name.strip_prefix("ideal-").unwrap_or(&name);
        let Some(index) = CELLS.iter().position(|known| *known == cell) else {
            let names = [&CELLS[..], &SHIPPED.map(|(name, _)| name)].concat().join(", ");
            return Err(Error::Input(format!("profile is {name:?}; choose from {names}")));
        };
        let (q, step) = (2 << index, IDEAL_TOP / f64::from((2 << index) - 1));
        let mean = (0..q).map(|level| Some(level as f64 * step)).collect();
        Ok(Self {
            name: format!("ideal-{cell}"),
            cell: cell.into(),
            measured: "Times: Park et al., ASPLOS 2021, for 3D TLC.".into(),
            synthetic: "All voltages: evenly spaced, free of noise, and unmoved by wear or age."
                .into(),
            references: (1..q).map(|level| (level as f64 - 0.5) * step).collect(),
            voltages: vec![Measurement {
                pe_cycles: 0.0,
                retention_days: 0.0,
                mean,
                sigma: vec![Some(0.0); q],
            }],
            ..Self::default()
        })
    }
}
