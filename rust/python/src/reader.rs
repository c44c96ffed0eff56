//! One read of a page.

use crate::code::Array;
use crate::support::{InputError, OrRaise, lock};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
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

    /// The outcome, the iterations, and the wrong cells corrected.
    fn decode(
        &self,
        py: Python<'_>,
        decoder: &str,
        combine: bool,
    ) -> PyResult<(&'static str, u32, u32)> {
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
        let status = match outcome.status {
            Status::Ok => "ok",
            Status::Stalled => "stalled",
            Status::Contradiction => "contradiction",
            Status::Checksum => "checksum",
        };
        Ok((status, outcome.iterations, outcome.corrected))
    }

    /// Whether the read succeeded; its data and spare bytes, checked or not; the length programmed;
    /// the symbol errors before and after; and whether to rewrite the page.
    fn result<'py>(
        &self,
        py: Python<'py>,
    ) -> (bool, Bound<'py, PyBytes>, Option<u32>, (u32, u32), bool) {
        let (ok, payload, length, errors, advised) = py.detach(|| {
            let reader = lock(&self.0);
            let damaged = || {
                reader.word().map(|word| reader.unchecked_payload(&word.values)).unwrap_or_default()
            };
            let payload = reader.payload().map_or_else(damaged, <[u8]>::to_vec);
            (
                reader.payload().is_some(),
                payload,
                reader.length(),
                reader.symbol_errors(),
                reader.rewrite_advised(),
            )
        });
        (ok, PyBytes::new(py, &payload), length, errors, advised)
    }

    fn raw_bytes(&self, unknown: bool) -> PyResult<Vec<u8>> {
        lock(&self.0).raw_bytes(unknown).or_raise()
    }

    fn marker(&self) -> u8 {
        lock(&self.0).marker()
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
