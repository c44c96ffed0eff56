//! The SPI bus.

use crate::chip::Chip;
use pyo3::prelude::*;
use qmbc_flash::bus::{record, spi};

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Spi {
    chip: Py<Chip>,
    bus: spi::Bus,
}

#[pymethods]
impl Spi {
    #[new]
    fn new(py: Python<'_>, chip: Py<Chip>, raises: bool) -> PyResult<Self> {
        chip.get().look(py, |chip| spi::Bus::check(chip).map(|()| record::start(chip)))?;
        Ok(Self { chip, bus: spi::Bus { raises } })
    }

    fn transfer(&self, py: Python<'_>, data: &[u8], read: usize) -> PyResult<Vec<u8>> {
        let mut bytes = data.to_vec();
        bytes.resize(data.len() + read, spi::IDLE);
        self.chip.get().change(py, |chip| self.bus.transfer(chip, &mut bytes))?;
        Ok(bytes.split_off(data.len()))
    }

    fn select(&self, py: Python<'_>) -> PyResult<()> {
        self.chip.get().change(py, |chip| self.bus.select(chip))
    }

    fn exchange(&self, py: Python<'_>, data: &[u8]) -> PyResult<Vec<u8>> {
        let mut bytes = data.to_vec();
        self.chip.get().change(py, |chip| self.bus.exchange(chip, &mut bytes))?;
        Ok(bytes)
    }

    fn deselect(&self, py: Python<'_>) -> PyResult<()> {
        self.chip.get().change(py, |chip| self.bus.deselect(chip))
    }

    fn delay(&self, py: Python<'_>, microseconds: f64) -> PyResult<f64> {
        self.chip.get().change(py, |chip| self.bus.delay(chip, microseconds))
    }

    fn is_ready(&self, py: Python<'_>) -> PyResult<bool> {
        self.chip.get().look(py, |chip| self.bus.is_ready(chip))
    }
}
