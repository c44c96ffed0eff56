//! The ONFI bus.

use crate::chip::Chip;
use crate::support::lock;
use pyo3::prelude::*;
use qmbc_flash::onfi;
use std::sync::Mutex;

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Bus {
    chip: Py<Chip>,
    bus: Mutex<onfi::Bus>,
}

#[pymethods]
impl Bus {
    #[new]
    fn new(py: Python<'_>, chip: Py<Chip>, auto_wait: bool) -> PyResult<Self> {
        let bus = chip.get().with(py, |chip| Ok(onfi::Bus::new(chip, auto_wait)))?;
        Ok(Self { chip, bus: Mutex::new(bus) })
    }

    fn command(&self, py: Python<'_>, byte: u8) -> PyResult<()> {
        self.chip.get().with(py, |chip| lock(&self.bus).command(chip, byte))
    }

    fn address(&self, py: Python<'_>, byte: u8) -> PyResult<()> {
        self.chip.get().with(py, |chip| lock(&self.bus).address(chip, byte))
    }

    fn write(&self, py: Python<'_>, data: &[u8]) -> PyResult<()> {
        self.chip.get().with(py, |chip| lock(&self.bus).write(chip, data))
    }

    fn read(&self, py: Python<'_>, count: usize) -> PyResult<Vec<u8>> {
        let mut bytes = vec![0; count];
        self.chip.get().with(py, |chip| lock(&self.bus).read(chip, &mut bytes))?;
        Ok(bytes)
    }

    fn wait(&self) -> f64 {
        lock(&self.bus).wait()
    }

    fn is_ready(&self) -> bool {
        lock(&self.bus).is_ready()
    }
}
