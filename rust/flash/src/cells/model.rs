//! A profile put to work: the levels that it gives in any condition.

use super::profile::{CELLS, MAX_MAGNITUDE, Profile, VERSION};
use super::table::Table;
use super::{Condition, Gray, Levels, irregular};
use crate::Result;
use qmbc_coding::ensure;

const BOLTZMANN_EV_PER_K: f64 = 8.617_333e-5;
const ZERO_CELSIUS_K: f64 = 273.15;

/// A checked profile with its table filled in.
pub struct Model {
    pub profile: Profile,
    table: Table,
    spacing: f64,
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
            ("low_tail", profile.low_tail, 0.0, 0.25),
            ("high_tail", profile.high_tail, 0.0, 0.25),
            ("tail_length", profile.tail_length, 0.0, MAX_MAGNITUDE),
            ("coupling", profile.coupling, 0.0, 0.5),
            ("layer_mean_spread", profile.layer_mean_spread, 0.0, MAX_MAGNITUDE),
            ("layer_sigma_spread", profile.layer_sigma_spread, 0.0, 1.0),
            ("word_line_mean_spread", profile.word_line_mean_spread, 0.0, MAX_MAGNITUDE),
            ("word_line_sigma_spread", profile.word_line_sigma_spread, 0.0, 1.0),
            ("transfer_us_per_kib", profile.transfer_us_per_kib, 0.0, MAX_MAGNITUDE),
            ("decode_us", profile.decode_us, 0.0, MAX_MAGNITUDE),
            ("soft_iteration_us", profile.soft_iteration_us, 0.0, MAX_MAGNITUDE),
            ("word_lines_per_layer", profile.word_lines_per_layer.into(), 1.0, 16_384.0),
        ] {
            ensure!(
                (least..=most).contains(&value),
                "{name} is {value}; it must be from {least} to {most}"
            );
        }
        ensure!(
            profile.tail_length > 0.0 || profile.low_tail + profile.high_tail == 0.0,
            "low_tail or high_tail is set and tail_length is 0; give the tails' mean length"
        );
        Gray::parse(&profile.gray_map, (count + 1).ilog2() as usize)?;
        let table = Table::new(&profile.voltages, count + 1)?;
        let (first, erased) = (references[0], table.at(0.0, 0.0).mean[0]);
        ensure!(
            erased < first,
            "the first reference is {first}; it must lie above the erased level, {erased}"
        );
        let spacing = match references[..] {
            [_, .., last] => (last - first) / (count - 1) as f64,
            _ => 2.0 * (first - erased),
        };
        Ok(Self { profile, table, spacing })
    }

    pub fn levels(&self) -> usize {
        self.profile.references.len() + 1
    }

    pub fn bits(&self) -> usize {
        self.levels().ilog2() as usize
    }

    /// The typical distance between programmed levels.
    pub fn spacing(&self) -> f64 {
        self.spacing
    }

    /// The offsets of a read-retry mode; mode 0 has none.
    pub fn retry_offsets(&self, mode: usize) -> Result<Vec<f64>> {
        let table = &self.profile.retry_table;
        ensure!(
            mode <= table.len(),
            "the read-retry mode is {mode}; this chip has 0 to {}",
            table.len()
        );
        Ok(mode.checked_sub(1).map_or(Vec::new(), |row| table[row].clone()))
    }

    /// The first read-retry mode that has these offsets at each reference that `applies`, in the
    /// precision in which they are applied.
    pub fn retry_mode(&self, offsets: &[f64], applies: impl Fn(usize) -> bool) -> Option<u8> {
        let applied = || offsets.iter().enumerate().filter(|(index, _)| applies(index + 1));
        if applied().all(|(_, &offset)| offset == 0.0) {
            return Some(0);
        }
        let same = |row: &Vec<f64>| applied().all(|(index, &x)| row[index] as f32 == x as f32);
        self.profile.retry_table.iter().position(same).map(|row| row as u8 + 1)
    }

    /// What a lab would measure in a typical block, and so what a controller expects.
    pub fn expected(&self, condition: Condition) -> Levels {
        irregular::measurable(self, condition)
    }

    /// The normal part of the levels of a typical block.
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
