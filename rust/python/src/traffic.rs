//! The record of a chip's bus commands.

use crate::chip::Chip;
use pyo3::prelude::*;
use qmbc_flash::bus::record;

#[pyclass(frozen, get_all, module = "qmbc_emu._core")]
pub struct BusLine {
    number: u64,
    chip: u64,
    time_us: f64,
    bus: &'static str,
    name: &'static str,
    detail: String,
    sent: String,
    received: String,
    repeats: u64,
    mistakes: Vec<String>,
    cautions: Vec<String>,
}

impl From<record::Line> for BusLine {
    fn from(line: record::Line) -> Self {
        let record::Line { number, chip, time_us, bus, name, repeats, .. } = line;
        let record::Line { detail, sent, received, mistakes, cautions, .. } = line;
        Self {
            number,
            chip,
            time_us,
            bus,
            name,
            detail,
            sent,
            received,
            repeats,
            mistakes,
            cautions,
        }
    }
}

#[pyfunction]
fn bus_lines(py: Python<'_>, chip: &Chip, since: u64) -> PyResult<Vec<BusLine>> {
    let (design, entries) =
        chip.look(py, |chip| Ok((chip.design().clone(), record::entries(chip, since))))?;
    Ok(py.detach(|| entries.iter().map(|entry| entry.line(&design).into()).collect()))
}

#[pyfunction]
fn break_off_bus_log(py: Python<'_>, chip: &Chip) -> PyResult<()> {
    chip.look(py, |chip| {
        record::break_off(chip);
        Ok(())
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    record::note_process();
    module.add_class::<BusLine>()?;
    module.add_function(wrap_pyfunction!(break_off_bus_log, module)?)?;
    module.add_function(wrap_pyfunction!(bus_lines, module)?)
}
