//! One read of a page.

use crate::code::Array;
use crate::support::{InputError, OrRaise, lock};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use qmbc_coding::lanes::Planes;
use qmbc_flash::read::{self, Decoder, Settings, Status};
use std::sync::Mutex;

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Sensed(read::Sensed);

#[pymethods]
impl Sensed {
    fn symbols<'py>(&self, py: Python<'py>) -> Array<'py, u8> {
        self.0.values.to_symbols().into_pyarray(py)
    }

    fn types<'py>(&self, py: Python<'py>) -> Array<'py, u8> {
        self.0.types().into_pyarray(py)
    }

    fn erased(&self) -> Vec<u32> {
        self.0.erased()
    }
}

/// The status, the iterations, and the wrong cells corrected.
pub type Outcome = (&'static str, u32, u32);

pub fn outcome_tuple(outcome: read::Outcome) -> Outcome {
    let status = match outcome.status {
        Status::Ok => "ok",
        Status::Stalled => "stalled",
        Status::Contradiction => "contradiction",
        Status::Checksum => "checksum",
    };
    (status, outcome.iterations, outcome.corrected)
}

/// Whether the read succeeded; its data and spare bytes, checked or not; the length programmed; the
/// SER before and after; whether to rewrite the page; and the senses and time spent.
pub type Summary = (bool, Vec<u8>, u32, f64, f64, bool, u32, f64);

pub fn summary(reader: &read::Reader) -> Summary {
    let damaged =
        || reader.word().map(|word| reader.unchecked_payload(&word.values)).unwrap_or_default();
    let (design, (before, after)) = (reader.design(), reader.symbol_errors());
    (
        reader.payload().is_some(),
        reader.payload().map_or_else(damaged, <[u8]>::to_vec),
        reader.length().unwrap_or(design.geometry.page_size),
        f64::from(before) / design.cells() as f64,
        f64::from(after) / design.cells() as f64,
        reader.rewrite_advised(),
        reader.senses(),
        reader.latency_us(),
    )
}

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Reader(pub Mutex<read::Reader>);

#[pymethods]
impl Reader {
    fn copy(&self) -> Self {
        Self(Mutex::new(lock(&self.0).clone()))
    }

    fn check_blank(&self) -> bool {
        lock(&self.0).check_blank()
    }

    /// The sets, and the senses of this read so far.
    fn sense(
        &self,
        py: Python<'_>,
        offsets: Vec<f32>,
        guard: f32,
        skipped: u16,
    ) -> PyResult<(Sensed, u32)> {
        py.detach(|| {
            let mut reader = lock(&self.0);
            Ok((
                Sensed(reader.sense(Settings { offsets, guard, skipped }).or_raise()?.clone()),
                reader.senses(),
            ))
        })
    }

    fn above<'py>(&self, py: Python<'py>, voltage: f32) -> PyResult<Array<'py, u8>> {
        let above = lock(&self.0).sense_at(voltage).or_raise()?;
        Ok(above.to_symbols().into_pyarray(py))
    }

    fn count_above(&self, voltage: f32) -> PyResult<u32> {
        Ok(lock(&self.0)
            .sense_at(voltage)
            .or_raise()?
            .words
            .iter()
            .map(|word| word.count_ones())
            .sum())
    }

    fn decode(&self, py: Python<'_>, decoder: &str, combine: bool) -> PyResult<Outcome> {
        let decoder = match decoder {
            "set" => Decoder::Set,
            "ml" => Decoder::Ml,
            "soft" if combine => Decoder::SoftCombined,
            "soft" => Decoder::Soft,
            _ => {
                return Err(InputError::new_err(format!(
                    "decoder is {decoder:?}; choose set, ml or soft"
                )));
            }
        };
        let outcome = py.detach(|| lock(&self.0).decode(decoder)).or_raise()?;
        Ok(outcome_tuple(outcome))
    }

    fn summary(&self, py: Python<'_>) -> Summary {
        py.detach(|| summary(&lock(&self.0)))
    }

    fn raw_bytes(&self, unknown: bool) -> PyResult<Vec<u8>> {
        lock(&self.0).raw_bytes(unknown).or_raise()
    }

    fn senses(&self) -> u32 {
        lock(&self.0).senses()
    }

    /// Cycles, days and reads.
    fn condition(&self) -> (f64, f64, f64) {
        let condition = lock(&self.0).condition();
        (condition.pe_cycles, condition.days, condition.reads)
    }

    fn remembered(&self) -> Vec<f32> {
        lock(&self.0).remembered().to_vec()
    }

    fn remember(&self, offsets: Vec<f32>) -> PyResult<()> {
        lock(&self.0).remember(offsets).or_raise()
    }

    fn word(&self) -> PyResult<Sensed> {
        lock(&self.0).word().cloned().map(Sensed).or_raise()
    }

    /// The bytes that one level for each cell would stand for.
    fn payload_of(&self, levels: &[u8]) -> Vec<u8> {
        let reader = lock(&self.0);
        reader.unchecked_payload(&Planes::from_symbols(reader.design().model.bits(), levels))
    }

    /// The stored levels, the voltages, and the injected types.
    fn truth<'py>(&self, py: Python<'py>) -> (Array<'py, u8>, Array<'py, f32>, Array<'py, u8>) {
        let (stored, voltages, injected) = {
            let reader = lock(&self.0);
            (reader.stored().to_symbols(), reader.voltages(), reader.injected())
        };
        (stored.into_pyarray(py), voltages.into_pyarray(py), injected.into_pyarray(py))
    }
}

#[pyfunction]
fn skipped_at_depth(s: usize, depth: usize) -> u16 {
    Settings::skipped_at_depth(s, depth)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Sensed>()?;
    module.add_class::<Reader>()?;
    module.add_function(wrap_pyfunction!(skipped_at_depth, module)?)
}
