//! Pages that are to be worked through.

use pyo3::prelude::*;
use qmbc_flash::array::{self, Address};

#[pyclass(module = "qmbc_emu._core")]
pub struct Selection(pub array::Selection);

#[pymethods]
impl Selection {
    /// Of ascending pages of one block.
    #[new]
    fn new(block: u32, pages: Vec<u32>) -> Self {
        let mut selection = array::Selection::default();
        pages.into_iter().for_each(|page| selection.push(Address { block, page }, 1));
        Self(selection)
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
