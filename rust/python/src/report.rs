//! Finished reads, and their sum.

use crate::support::{Fields, fields};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyIterator, PyTuple};
use qmbc_flash::array::Address;
use qmbc_flash::cells::PageType;
use qmbc_flash::chip::{self, Summary};
use qmbc_flash::controller::Attempt;

#[pyclass(frozen, get_all, module = "qmbc_emu._core")]
pub struct Report {
    block: u32,
    page: u32,
    page_type: Option<&'static str>,
    blank: bool,
    ok: bool,
    lost: bool,
    miscorrected: bool,
    payload: Py<PyBytes>,
    oob: Py<PyBytes>,
    sectors: Py<PyTuple>,
    length: u32,
    size: u32,
    ser_before: f64,
    ser_after: f64,
    rber: f64,
    retry_mode: Option<u8>,
    rewrite_advised: bool,
    needs_soft: bool,
    senses: u32,
    latency_us: f64,
    trace: Py<Trace>,
}

impl Report {
    pub fn new(py: Python<'_>, report: chip::Report) -> PyResult<Self> {
        let chip::Report { summary, ok, payload, oob, sectors, length, attempts, .. } = report;
        let Summary { erasures, corrections, retries, .. } = summary;
        Ok(Self {
            block: summary.address.block,
            page: summary.address.page,
            page_type: summary.page_type.map(PageType::name),
            blank: summary.blank,
            ok,
            lost: summary.lost,
            miscorrected: summary.miscorrected,
            payload: PyBytes::new(py, &payload).unbind(),
            oob: PyBytes::new(py, &oob).unbind(),
            sectors: PyTuple::new(py, sectors)?.unbind(),
            length,
            size: summary.size,
            ser_before: summary.ser_before,
            ser_after: summary.ser_after,
            rber: summary.rber,
            retry_mode: summary.retry_mode,
            rewrite_advised: summary.rewrite_advised,
            needs_soft: summary.needs_soft,
            senses: summary.senses,
            latency_us: summary.latency_us,
            trace: Py::new(py, Trace { attempts, erasures, corrections, retries })?,
        })
    }
}

/// A read's attempts, which most callers never look at, and what they come to. Listing them may
/// cost a decode.
#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Trace {
    attempts: Vec<Attempt>,
    #[pyo3(get)]
    erasures: Vec<u32>,
    #[pyo3(get)]
    corrections: u32,
    #[pyo3(get)]
    retries: u32,
}

impl Trace {
    fn listed(&self, py: Python<'_>) -> Fields {
        fields(py, &py.detach(|| self.attempts.iter().map(Attempt::counted).collect::<Vec<_>>()))
    }
}

#[pymethods]
impl Trace {
    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        self.listed(py)?.bind(py).try_iter()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Py<PyAny>,))> {
        Ok((py.get_type::<PyTuple>().into_any(), (self.listed(py)?,)))
    }
}

/// A `ReadResult`, which a subclass of `Flash` may have made.
#[derive(FromPyObject)]
struct ReadResult<'py> {
    block: u32,
    page: u32,
    page_type: Option<String>,
    blank: bool,
    #[pyo3(attribute("_lost"))]
    lost: bool,
    miscorrected: bool,
    #[pyo3(attribute("_size"))]
    size: u32,
    ser_before: f64,
    ser_after: f64,
    rber: f64,
    retry_mode: Option<u8>,
    erasures: Bound<'py, PyDict>,
    corrections: u32,
    retries: u32,
    senses: u32,
    latency_us: f64,
    rewrite_advised: bool,
    #[pyo3(attribute("_needs_soft"))]
    needs_soft: bool,
}

#[pyclass(module = "qmbc_emu._core")]
pub struct Totals(pub chip::Totals);

#[pymethods]
impl Totals {
    #[new]
    fn new() -> Self {
        Self(chip::Totals::default())
    }

    fn add(&mut self, read: ReadResult<'_>) -> PyResult<()> {
        let is_named = |kind: &PageType| Some(kind.name()) == read.page_type.as_deref();
        self.0.add(&Summary {
            page_type: PageType::ALL.into_iter().find(is_named),
            address: Address { block: read.block, page: read.page },
            blank: read.blank,
            lost: read.lost,
            miscorrected: read.miscorrected,
            size: read.size,
            ser_before: read.ser_before,
            ser_after: read.ser_after,
            rber: read.rber,
            retry_mode: read.retry_mode,
            erasures: read.erasures.values().extract()?,
            corrections: read.corrections,
            retries: read.retries,
            senses: read.senses,
            latency_us: read.latency_us,
            rewrite_advised: read.rewrite_advised,
            needs_soft: read.needs_soft,
        });
        Ok(())
    }

    #[getter]
    fn lost(&self) -> usize {
        self.0.lost.len()
    }

    fn fields(&self, py: Python<'_>) -> Fields {
        fields(py, &self.0)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Report>()?;
    module.add_class::<Trace>()?;
    module.add_class::<Totals>()
}
