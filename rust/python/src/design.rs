//! Code design and density evolution.

use crate::code::Code;
use crate::support::{OrRaise, interruptible, lock};
use pyo3::prelude::*;
use qmbc_coding::evolution::{self, Ensemble};
use qmbc_coding::{Channel, Field, design};
use std::sync::Mutex;

#[pyfunction]
fn best_labels(py: Python<'_>, code: &Code, eps: Vec<f64>, seed: u64) -> PyResult<Code> {
    let code = code.0.clone();
    interruptible(py, move || design::best_labels(&code, &eps, seed))?.map(Code::from).or_raise()
}

#[pyfunction]
fn deep_labels(py: Python<'_>, code: &Code, eps: Vec<f64>, seed: u64) -> PyResult<Code> {
    let code = code.0.clone();
    interruptible(py, move || design::deep_labels(&code, &eps, seed))?.map(Code::from).or_raise()
}

/// The multiple of `eps` at which about the share `fer` of frames fail.
#[pyfunction]
fn probe_channel(
    py: Python<'_>,
    code: &Code,
    eps: Vec<f64>,
    fer: f64,
    seed: u64,
) -> PyResult<Vec<f64>> {
    let code = code.0.clone();
    Ok(interruptible(py, move || design::probe_channel(&code, &eps, fer, seed))?
        .or_raise()?
        .eps()
        .to_vec())
}

#[pyfunction]
fn stopping_sets(py: Python<'_>, code: &Code, most: usize) -> PyResult<Vec<Vec<u32>>> {
    let code = code.0.clone();
    interruptible(py, move || design::stopping_sets(&code, most))?.or_raise()
}

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Evolution(Mutex<evolution::Evolution>);

#[pymethods]
impl Evolution {
    #[new]
    fn new(
        poly: u32,
        dv: Vec<(usize, f64)>,
        dc: Vec<(usize, f64)>,
        labels: Vec<f64>,
        seed: u64,
    ) -> PyResult<Self> {
        let field = Field::new(labels.len(), Some(poly)).or_raise()?;
        Ok(Self(Mutex::new(evolution::Evolution::new(
            Ensemble { field, lambda: dv, rho: dc, labels },
            seed,
        ))))
    }

    fn trajectory(&self, py: Python<'_>, eps: Vec<f64>, most: usize) -> PyResult<(Vec<f64>, bool)> {
        py.detach(|| lock(&self.0).trajectory(&Channel::new(&eps)?, most)).or_raise()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_EXACT_Q", evolution::MAX_EXACT_Q)?;
    module.add_class::<Evolution>()?;
    module.add_function(wrap_pyfunction!(best_labels, module)?)?;
    module.add_function(wrap_pyfunction!(deep_labels, module)?)?;
    module.add_function(wrap_pyfunction!(probe_channel, module)?)?;
    module.add_function(wrap_pyfunction!(stopping_sets, module)?)
}
