//! Code design.

use crate::code::Code;
use crate::support::{OrRaise, interruptible};
use pyo3::prelude::*;
use qmbc_coding::design;

#[pyfunction]
fn page_code(py: Python<'_>, s: usize, k: usize) -> PyResult<Code> {
    interruptible(py, move || design::page_code(s, k))?.map(Code::from).or_raise()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(page_code, module)?)
}
