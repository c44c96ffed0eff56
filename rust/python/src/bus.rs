//! The ONFI bus.

use crate::chip::Chip;
use pyo3::prelude::*;
use qmbc_flash::array::Address;
use qmbc_flash::bus::{onfi, record};

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Bus {
    chip: Py<Chip>,
    bus: onfi::Bus,
}

impl Bus {
    fn to(py: Python<'_>, chip: Py<Chip>, bus: onfi::Bus) -> PyResult<Self> {
        chip.get().look(py, |chip| onfi::Bus::check(chip).map(|()| record::start(chip)))?;
        Ok(Self { chip, bus })
    }
}

#[pymethods]
impl Bus {
    #[new]
    fn new(py: Python<'_>, chip: Py<Chip>, auto_wait: bool) -> PyResult<Self> {
        Self::to(py, chip, onfi::Bus::new(auto_wait))
    }

    #[staticmethod]
    fn shared(py: Python<'_>, chip: Py<Chip>) -> PyResult<Self> {
        Self::to(py, chip, onfi::Bus::shared())
    }

    #[staticmethod]
    fn cycles_of(
        py: Python<'_>,
        chip: &Chip,
        block: u32,
        page: u32,
    ) -> PyResult<(Vec<u8>, Vec<u8>)> {
        chip.look(py, |chip| Ok(onfi::Bus::cycles_of(chip, Address { block, page })))
    }

    fn command(&self, py: Python<'_>, byte: u8) -> PyResult<()> {
        self.chip.get().change(py, |chip| self.bus.command(chip, byte))
    }

    fn address(&self, py: Python<'_>, byte: u8) -> PyResult<()> {
        self.chip.get().change(py, |chip| self.bus.address(chip, byte))
    }

    fn write(&self, py: Python<'_>, data: &[u8]) -> PyResult<()> {
        self.chip.get().change(py, |chip| self.bus.write(chip, data))
    }

    fn read(&self, py: Python<'_>, count: usize) -> PyResult<Vec<u8>> {
        let mut bytes = vec![0; count];
        self.chip.get().change(py, |chip| self.bus.read(chip, &mut bytes))?;
        Ok(bytes)
    }

    fn wait(&self, py: Python<'_>) -> PyResult<f64> {
        self.chip.get().change(py, |chip| self.bus.wait(chip))
    }

    fn is_ready(&self, py: Python<'_>) -> PyResult<bool> {
        self.chip.get().look(py, |chip| self.bus.is_ready(chip))
    }
}
