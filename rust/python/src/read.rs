//! A read made step by step, and apart from it the truth about its page.

use crate::code::Array;
use crate::profile::Levels;
use crate::report::Report;
use crate::support::{Fields, InputError, OrRaise, fields, lock};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use qmbc_coding::lanes::Planes;
use qmbc_flash::cells::{self, Settings};
use qmbc_flash::controller::{self, Decoder, Likelihoods, Steps};
use qmbc_flash::{array, chip};
use std::sync::Mutex;

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Sensed(cells::Sensed);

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

#[derive(IntoPyObject)]
struct Search {
    sets: Sensed,
    /// Those that the read had not made before.
    senses: u32,
    latency_us: f64,
}

#[derive(IntoPyObject)]
struct GrayPage {
    page_type: &'static str,
    references: Vec<usize>,
    /// Of each level that is in use.
    symbols: Vec<u8>,
}

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Read(pub Mutex<controller::Read>);

#[pymethods]
impl Read {
    fn copy(&self) -> Self {
        Self(Mutex::new(lock(&self.0).clone()))
    }

    fn gray(&self) -> Option<GrayPage> {
        lock(&self.0).gray().map(|page| GrayPage {
            page_type: page.kind.name(),
            references: page.map.references().collect(),
            symbols: page.map.codes().into(),
        })
    }

    fn follows_offsets(&self) -> bool {
        lock(&self.0).controller().trusts_offsets
    }

    fn check_blank(&self) -> bool {
        lock(&self.0).check_blank()
    }

    fn search(
        &self,
        py: Python<'_>,
        offsets: Vec<f64>,
        guard: f64,
        skipped: u16,
    ) -> PyResult<Search> {
        let settings = Settings { offsets, guard, skipped };
        let search = py.detach(|| lock(&self.0).search(settings).cloned()).or_raise()?;
        Ok(Search {
            sets: Sensed(search.sensed.clone()),
            senses: search.senses,
            latency_us: search.latency_us,
        })
    }

    fn above<'py>(&self, py: Python<'py>, voltage: f32) -> PyResult<Array<'py, u8>> {
        let above = {
            let mut read = lock(&self.0);
            let mut above = Planes::zeros(1, read.controller().scheme.cells());
            above.words.copy_from_slice(read.above(voltage).or_raise()?);
            above
        };
        Ok(above.to_symbols().into_pyarray(py))
    }

    fn sweep(&self, voltages: Vec<f64>) -> PyResult<Vec<u32>> {
        let counts = lock(&self.0).sweep(&voltages).or_raise()?;
        Ok(counts.into_iter().map(|count| count as u32).collect())
    }

    /// `levels` has their means and their sigmas.
    fn attempt(
        &self,
        py: Python<'_>,
        decoder: &str,
        combine: bool,
        levels: Option<[Vec<f64>; 2]>,
        table: Option<Vec<Vec<f64>>>,
    ) -> Fields {
        let normal = |[mean, sigma]: [Vec<f64>; 2]| {
            Likelihoods::Normal(cells::Levels::new(&mean, &sigma).into())
        };
        let likelihoods = table.map(Likelihoods::Table).or(levels.map(normal));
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
        fields(
            py,
            &py.detach(|| lock(&self.0).attempt_with(decoder, likelihoods).cloned()).or_raise()?,
        )
    }

    fn expected(&self) -> Levels {
        let read = lock(&self.0);
        Levels::of(&read.controller().belief, read.books().condition)
    }

    fn remembered(&self) -> Vec<f32> {
        lock(&self.0).books().remembered.clone()
    }

    fn remember(&self, offsets: Vec<f64>) -> PyResult<()> {
        lock(&self.0).remember(&offsets).or_raise()
    }

    fn notes(&self) -> array::Notes {
        lock(&self.0).books().notes.clone()
    }

    fn note(&self, name: &str, numbers: Option<Vec<f64>>) -> PyResult<()> {
        lock(&self.0).note(name, numbers.as_deref()).or_raise()
    }

    fn voltages(&self) -> Vec<f32> {
        lock(&self.0).voltages()
    }

    fn intervals<'py>(&self, py: Python<'py>) -> Array<'py, u8> {
        let intervals = lock(&self.0).intervals();
        intervals.to_symbols().into_pyarray(py)
    }

    fn decoded<'py>(&self, py: Python<'py>) -> Option<Array<'py, u8>> {
        let levels = lock(&self.0).decoded().map(Planes::to_symbols);
        levels.map(|levels| levels.into_pyarray(py))
    }

    fn check_count(&self) -> Option<usize> {
        lock(&self.0).controller().scheme.check_count()
    }

    fn failed_checks(&self) -> PyResult<Option<usize>> {
        lock(&self.0).failed_checks().or_raise()
    }

    fn word(&self) -> Option<Sensed> {
        lock(&self.0).word().cloned().map(Sensed)
    }

    /// The bytes that one symbol for each cell would stand for, unchecked.
    fn payload_of(&self, levels: &[u8]) -> Vec<u8> {
        let read = lock(&self.0);
        let bits = read.gray().map_or(read.controller().belief.bits(), |_| 1);
        let word = Planes::from_symbols(bits, levels);
        read.controller().scheme.extract(read.books().address, &word).0
    }
}

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Truth(pub array::Truth);

#[pymethods]
impl Truth {
    fn stored<'py>(&self, py: Python<'py>) -> Array<'py, u8> {
        self.0.stored().to_symbols().into_pyarray(py)
    }

    fn levels<'py>(&self, py: Python<'py>) -> Array<'py, u8> {
        self.0.levels().into_pyarray(py)
    }

    fn voltages<'py>(&self, py: Python<'py>) -> Array<'py, f32> {
        self.0.voltages().into_pyarray(py)
    }

    fn injected<'py>(&self, py: Python<'py>) -> Array<'py, u8> {
        self.0.injected().into_pyarray(py)
    }

    /// On a read that the chip is not charged for.
    fn report(&self, py: Python<'_>, read: &Read) -> PyResult<Report> {
        Report::new(py, py.detach(|| chip::Report::new(&lock(&read.0), &self.0)))
    }
}

pub fn begun((read, truth): (controller::Read, array::Truth)) -> (Read, Truth) {
    (Read(Mutex::new(read)), Truth(truth))
}

#[pyfunction]
fn skipped_at_depth(s: usize, depth: usize) -> u16 {
    Settings::skipped_at_depth(s, depth)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Sensed>()?;
    module.add_class::<Read>()?;
    module.add_class::<Truth>()?;
    module.add_function(wrap_pyfunction!(skipped_at_depth, module)?)
}
