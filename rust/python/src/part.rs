//! Real parts.

use crate::support::{Fields, OrRaise, fields, record};
use pyo3::prelude::*;
use qmbc_flash::part;
use std::sync::Arc;

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Part(pub Arc<part::Part>);

#[pymethods]
impl Part {
    #[new]
    fn new(fields: &Bound<'_, PyAny>) -> PyResult<Self> {
        let part: part::Part = record(fields)?;
        part.check().map(|()| Self(part.into())).or_raise()
    }

    #[staticmethod]
    fn shipped(name: &str) -> Option<Self> {
        part::Part::shipped(name).map(Self)
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        part::Part::parse(text).map(|part| Self(part.into())).or_raise()
    }

    fn fields(&self, py: Python<'_>) -> Fields {
        fields(py, &self.0)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module
        .add("SHIPPED_PARTS", pyo3::types::IntoPyDict::into_py_dict(part::SHIPPED, module.py())?)?;
    module.add_class::<Part>()
}
