//! Chip profiles: how a chip's voltages move with wear, age and reads, and how long things take.

mod table;

use crate::{Error, Result};
use qmbc_coding::ensure;
use serde::{Deserialize, Serialize};
use table::Table;

pub const VERSION: u32 = 1;
pub const CELLS: [&str; 4] = ["slc", "mlc", "tlc", "qlc"];
/// The profiles that ship, as the files that users can copy.
pub const SHIPPED: [(&str, &str); 5] = [
    ("cai2017-tlc", include_str!("../../profiles/cai2017-tlc.toml")),
    ("cui2021-tlc", include_str!("../../profiles/cui2021-tlc.toml")),
    ("synthetic-mlc", include_str!("../../profiles/synthetic-mlc.toml")),
    ("synthetic-tlc", include_str!("../../profiles/synthetic-tlc.toml")),
    ("synthetic-qlc", include_str!("../../profiles/synthetic-qlc.toml")),
];

/// Voltages and times beyond this are mistakes, and would overflow an `f32` when combined.
pub const MAX_MAGNITUDE: f64 = 1e9;
const BOLTZMANN_EV_PER_K: f64 = 8.617_333e-5;
const ZERO_CELSIUS_K: f64 = 273.15;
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
        }
    }
}

impl Profile {
    /// A shipped profile, or for a cell type such as `tlc` or `ideal-tlc`, noise-free cells.
    pub fn named(name: &str) -> Result<Self> {
        let name = name.trim().to_lowercase();
        if let Some((_, text)) = SHIPPED.iter().find(|(shipped, _)| *shipped == name) {
            return toml::from_str(text).map_err(|error| Error::Input(error.to_string()));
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

/// What a page has been through.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Condition {
    pub pe_cycles: f64,
    /// Days at the profile's temperature.
    pub days: f64,
    pub reads: f64,
}

/// The normal distribution of each level's voltage.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct Levels {
    pub mean: [f64; 16],
    pub sigma: [f64; 16],
}

/// A checked profile with its table filled in.
pub struct Model {
    pub profile: Profile,
    table: Table,
}

impl Model {
    pub fn new(profile: Profile) -> Result<Self> {
        let Profile { version, cell, references, .. } = &profile;
        ensure!(
            *version == VERSION,
            "the profile's version is {version} and this release reads {VERSION}; upgrade qmbc-emu"
        );
        let index = CELLS.iter().position(|known| known == cell);
        ensure!(index.is_some(), "cell is {cell:?}; choose from {}", CELLS.join(", "));
        let count = (2 << index.unwrap_or(0)) - 1;
        let fits = |values: &[f64]| {
            values.len() == count && values.iter().all(|x| x.abs() <= MAX_MAGNITUDE)
        };
        ensure!(
            fits(references) && references.is_sorted_by(|a, b| a < b),
            "references are {references:?}; {cell} needs {count} voltages in ascending order"
        );
        ensure!(
            profile.retry_table.len() < 255,
            "retry_table has {} modes; the limit is 254",
            profile.retry_table.len()
        );
        for (mode, offsets) in (1..).zip(&profile.retry_table) {
            ensure!(
                fits(offsets),
                "retry_table mode {mode} is {offsets:?}; {cell} needs {count} offsets"
            );
        }
        for (name, value, least, most) in [
            ("sense_us", profile.sense_us, 0.0, MAX_MAGNITUDE),
            ("program_us", profile.program_us, 0.0, MAX_MAGNITUDE),
            ("erase_us", profile.erase_us, 0.0, MAX_MAGNITUDE),
            ("activation_energy_ev", profile.activation_energy_ev, 0.0, 3.0),
            ("celsius", profile.celsius, -100.0, 300.0),
            ("block_sigma_spread", profile.block_sigma_spread, 0.0, 1.0),
            ("block_mean_spread", profile.block_mean_spread, 0.0, MAX_MAGNITUDE),
            ("read_noise", profile.read_noise, 0.0, 0.5),
            ("disturb_per_100k_reads", profile.disturb_per_100k_reads, 0.0, MAX_MAGNITUDE),
        ] {
            ensure!(
                (least..=most).contains(&value),
                "{name} is {value}; it must be from {least} to {most}"
            );
        }
        let model = Self { table: Table::new(&profile.voltages, count + 1)?, profile };
        let (first, erased) = (model.profile.references[0], model.table.at(0.0, 0.0).mean[0]);
        ensure!(
            erased < first,
            "the first reference is {first}; it must lie above the erased level, {erased}"
        );
        Ok(model)
    }

    pub fn levels(&self) -> usize {
        self.profile.references.len() + 1
    }

    pub fn bits(&self) -> usize {
        self.levels().ilog2() as usize
    }

    /// The typical distance between programmed levels.
    pub fn spacing(&self) -> f64 {
        match self.profile.references[..] {
            [first, .., last] => (last - first) / (self.levels() - 2) as f64,
            [only] => 2.0 * (only - self.table.at(0.0, 0.0).mean[0]),
            [] => unreachable!("a checked profile has references"),
        }
    }

    /// The offsets of a read-retry mode; mode 0 has none.
    pub fn retry_offsets(&self, mode: usize) -> Result<Vec<f32>> {
        let table = &self.profile.retry_table;
        ensure!(
            mode <= table.len(),
            "the read-retry mode is {mode}; this chip has 0 to {}",
            table.len()
        );
        Ok(mode
            .checked_sub(1)
            .map_or(Vec::new(), |row| table[row].iter().map(|&x| x as f32).collect()))
    }

    /// The levels of a typical block.
    pub fn at(&self, condition: Condition) -> Levels {
        let mut levels = self.table.at(condition.pe_cycles, condition.days);
        let (top, shift) =
            (self.levels() - 1, self.profile.disturb_per_100k_reads * condition.reads / 1e5);
        for level in 0..=top {
            // Reads push low levels up most, and the top one not at all.
            let headroom = (levels.mean[top] - levels.mean[level]).max(0.0);
            levels.mean[level] += headroom.min(shift * (1.0 - level as f64 / top as f64).powi(2));
        }
        // However far the table is stretched, data never fades into a blank page. Its own rows stand.
        let visible = self.profile.references[0] + self.spacing() / 4.0;
        levels.mean[top] = levels.mean[top].max(visible.min(self.table.lowest_top));
        levels
    }

    /// Whether the condition lies within the rows of the table.
    pub fn covers(&self, condition: Condition) -> bool {
        self.table.covers(condition.pe_cycles, condition.days)
    }

    /// Days at the table's temperature that one day at `celsius` is worth, by Arrhenius's law.
    pub fn acceleration(&self, celsius: f64) -> f64 {
        let coldness = |celsius: f64| 1.0 / (BOLTZMANN_EV_PER_K * (celsius + ZERO_CELSIUS_K));
        libm::exp(
            self.profile.activation_energy_ev
                * (coldness(self.profile.celsius) - coldness(celsius)),
        )
    }
}
