//! Pages that are to be worked through.

use pyo3::prelude::*;
use qmbc_flash::array::{self, Address};

#[pyclass(module = "qmbc_emu._core")]
pub struct Selection(pub array::Selection);

#[pymethods]
impl Selection {
    /// Of one page.
    #[new]
    fn new(block: u32, page: u32) -> Self {
        let mut pages = array::Selection::default();
        pages.push(Address { block, page }, 1);
        Self(pages)
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&mut self) -> Option<(u32, u32)> {
        self.0.pop().map(|Address { block, page }| (block, page))
    }
}
