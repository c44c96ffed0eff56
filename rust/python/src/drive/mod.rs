//! A drive. Its work holds the GIL, and lets go of it for each operation of the chip, so that a
//! user's layer, policy or choice of victim can be called at any point.

mod firmware;
mod replay;

use crate::chip::Chip;
use crate::support::{Fields, OrRaise, fields, record};
use firmware::{Bench, Nand, UserLayer, user_victim};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use qmbc_drive::ftl::Ftl;
use qmbc_drive::{drive, nbd};

type Given<'a, 'py> = &'a Bound<'py, PyAny>;

#[pyclass(module = "qmbc_emu._core")]
pub struct Drive(drive::Drive);

#[pymethods]
impl Drive {
    /// Of the layer that ships: a new one of so many `pages`, or else the one on the chip.
    #[staticmethod]
    fn shipped(
        nand: Given,
        pages: Option<u64>,
        victim: Option<Py<PyAny>>,
        salvage: bool,
    ) -> PyResult<Self> {
        let (chip, victim) = (Box::new(Nand::of(nand)?), victim.map(user_victim));
        let ftl = match pages {
            Some(pages) => Ftl::format(chip, pages, victim),
            None => Ftl::mount(chip, victim, salvage),
        };
        Self::over(nand, Box::new(ftl.or_raise()?))
    }

    #[staticmethod]
    fn of_layer(nand: Given, layer: Py<PyAny>, pages: u64) -> PyResult<Self> {
        Self::over(nand, Box::new(UserLayer { layer, pages }))
    }

    #[getter]
    fn size(&self) -> u64 {
        self.0.size()
    }

    #[getter]
    fn host_pages(&self) -> u64 {
        self.0.host_pages
    }

    fn report(&self, py: Python<'_>) -> Fields {
        fields(py, &self.0.report().or_raise()?)
    }

    /// Each with its state, its live pages and its erases.
    fn blocks(&self) -> Vec<(&'static str, u32, u32)> {
        self.0.blocks().into_iter().map(|x| (x.state, x.live, x.erases)).collect()
    }

    fn read<'py>(
        &mut self,
        py: Python<'py>,
        offset: u64,
        length: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        self.0.check_range(offset, length).or_raise()?;
        PyBytes::new_with(py, length as usize, |data| self.0.read(offset, data).or_raise())
    }

    fn write(&mut self, offset: u64, data: &[u8]) -> PyResult<()> {
        self.0.write(offset, data).or_raise()
    }

    fn trim(&mut self, offset: u64, length: u64) -> PyResult<()> {
        self.0.trim(offset, length).or_raise()
    }

    fn flush(&mut self) -> PyResult<()> {
        self.0.flush().or_raise()
    }
}

impl Drive {
    fn over(nand: Given, layer: Box<dyn drive::Layer>) -> PyResult<Self> {
        let chip: Py<Chip> = nand.getattr("_chip")?.extract()?;
        let page_size = nand.getattr("page_size")?.extract()?;
        drive::Drive::new(layer, Box::new(Bench(chip)), page_size).map(Self).or_raise()
    }
}

/// Refuses a drive of so many `pages` that the shipped layer has no room for.
#[pyfunction]
#[pyo3(signature = (shape, bad_blocks, pages, remedy=None))]
fn check_drive(shape: Given, bad_blocks: u32, pages: u64, remedy: Option<&str>) -> PyResult<()> {
    Ftl::check(&record(shape)?, bad_blocks, pages, remedy).map(drop).or_raise()
}

#[derive(IntoPyObject)]
struct Answer {
    bytes: Vec<u8>,
    promises: bool,
    unfinished: bool,
    ends: bool,
    notes: Vec<String>,
}

#[pyclass(module = "qmbc_emu._core")]
struct NbdSession(nbd::Session);

#[pymethods]
impl NbdSession {
    #[new]
    fn new() -> Self {
        Self(nbd::Session::default())
    }

    fn serve(&mut self, drive: &mut Drive, received: &[u8]) -> PyResult<Answer> {
        let nbd::Answer { bytes, promises, unfinished, ends, notes } =
            self.0.serve(&mut drive.0, received).or_raise()?;
        Ok(Answer { bytes, promises, unfinished, ends, notes })
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Drive>()?;
    module.add_class::<NbdSession>()?;
    module.add_function(wrap_pyfunction!(check_drive, module)?)?;
    replay::register(module)
}
