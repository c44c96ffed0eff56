//! Traces, and their replay.

use super::{Drive, Given};
use crate::support::{Fields, OrRaise, fields, record};
use pyo3::prelude::*;
use qmbc_drive::{replay, trace};

#[pyclass(module = "qmbc_emu._core")]
struct TraceParser(trace::Parser);

#[pymethods]
impl TraceParser {
    #[new]
    fn new(format: Given, page_size: u64) -> PyResult<Self> {
        Ok(Self(trace::Parser::new(record(format)?, page_size)))
    }

    fn feed(&mut self, py: Python<'_>, text: &str) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.feed(text)).or_raise()
    }

    fn facts(&self, py: Python<'_>) -> Fields {
        fields(py, &self.0.facts())
    }

    fn placement(&self) -> Placement {
        Placement(self.0.footprint.placement())
    }
}

#[pyclass(frozen, module = "qmbc_emu._core")]
struct Placement(trace::Placement);

#[pymethods]
impl Placement {
    #[getter]
    fn pages(&self) -> u64 {
        self.0.pages
    }
}

#[pyclass(module = "qmbc_emu._core")]
struct Generator(trace::Generator);

#[pymethods]
impl Generator {
    #[new]
    fn new(workload: Given, sectors: u64) -> PyResult<Self> {
        Ok(Self(trace::Generator::new(record(workload)?, sectors)))
    }
}

#[pyclass(module = "qmbc_emu._core")]
struct Replay(replay::Replay);

#[pymethods]
impl Replay {
    #[new]
    fn new(timing: Given) -> PyResult<Self> {
        Ok(Self(replay::Replay::new(record(timing)?)))
    }

    fn fill(&mut self, drive: &mut Drive, start: u64, end: u64) -> PyResult<()> {
        self.0.fill(&mut drive.0, start..end).or_raise()
    }

    fn start(&mut self, drive: &mut Drive) -> PyResult<()> {
        self.0.start(&mut drive.0).or_raise()
    }

    fn generate(&mut self, drive: &mut Drive, source: &mut Generator, count: u64) -> PyResult<()> {
        self.0.generate(&mut drive.0, &mut source.0, count).or_raise()
    }

    fn play(&mut self, drive: &mut Drive, placement: &Placement, stored: &[u8]) -> PyResult<()> {
        self.0.play(&mut drive.0, &placement.0, stored).or_raise()
    }

    fn interim(&self, py: Python<'_>) -> Fields {
        fields(py, &self.0.interim())
    }

    fn finish(&mut self, py: Python<'_>) -> Fields {
        fields(py, &self.0.finish())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("REQUEST_BYTES", trace::Request::BYTES)?;
    module.add("SECTOR", trace::SECTOR)?;
    module.add_class::<TraceParser>()?;
    module.add_class::<Placement>()?;
    module.add_class::<Generator>()?;
    module.add_class::<Replay>()
}
