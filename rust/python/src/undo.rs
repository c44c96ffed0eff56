//! Work on a chip that can be taken back.

use crate::chip::Chip;
use pyo3::prelude::*;
use qmbc_flash::array;

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Undo {
    chip: Py<Chip>,
    undo: array::Undo,
}

#[pymethods]
impl Undo {
    #[staticmethod]
    fn begin(py: Python<'_>, chip: &Chip, limit: usize) -> PyResult<()> {
        chip.change(py, |chip| {
            chip.array.begin_undo(limit);
            Ok(())
        })
    }

    #[staticmethod]
    fn end(py: Python<'_>, chip: Py<Chip>) -> PyResult<Option<Self>> {
        let undo = chip.get().change(py, |chip| Ok(chip.array.end_undo()))?;
        Ok(undo.map(|undo| Self { chip, undo }))
    }

    #[getter]
    fn pages(&self) -> usize {
        self.undo.pages()
    }

    #[getter]
    fn is_whole(&self) -> bool {
        self.undo.is_whole()
    }

    fn revert(&self, py: Python<'_>) -> PyResult<()> {
        self.chip.get().change(py, |chip| chip.array.revert(&self.undo))
    }
}
