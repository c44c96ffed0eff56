//! BCH codes, for the tests and benchmarks that compare them with bchlib.

use crate::support::OrRaise;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use qmbc_coding::{Result, bch, counted, ensure};

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Bch(bch::Bch);

impl Bch {
    /// The core would panic on these.
    fn check_lengths(&self, data: usize, parity: usize) -> Result<()> {
        let (most, needed) = (self.0.max_data_bytes(), self.0.parity_bytes());
        ensure!(
            data <= most,
            "the data is {data}; this code holds at most {most}",
            data = counted(data, "byte")
        );
        ensure!(
            parity == needed,
            "the parity is {parity}; this code has {needed}",
            parity = counted(parity, "byte")
        );
        Ok(())
    }
}

#[pymethods]
impl Bch {
    #[new]
    fn new(m: usize, strength: usize) -> PyResult<Self> {
        bch::Bch::new(m, strength).map(Self).or_raise()
    }

    #[staticmethod]
    fn for_length(data_bytes: usize, strength: usize) -> PyResult<Self> {
        bch::Bch::for_length(data_bytes, strength).map(Self).or_raise()
    }

    #[getter]
    fn strength(&self) -> usize {
        self.0.strength()
    }

    #[getter]
    fn parity_bits(&self) -> usize {
        self.0.parity_bits()
    }

    #[getter]
    fn parity_bytes(&self) -> usize {
        self.0.parity_bytes()
    }

    #[getter]
    fn max_data_bytes(&self) -> usize {
        self.0.max_data_bytes()
    }

    fn encode<'py>(&self, py: Python<'py>, data: &[u8]) -> PyResult<Bound<'py, PyBytes>> {
        self.check_lengths(data.len(), self.0.parity_bytes()).or_raise()?;
        PyBytes::new_with(py, self.0.parity_bytes(), |parity| {
            self.0.encode(data, parity);
            Ok(())
        })
    }

    fn locate(&self, data: &[u8], parity: &[u8]) -> PyResult<Option<Vec<u32>>> {
        self.check_lengths(data.len(), parity.len()).or_raise()?;
        Ok(self.0.locate(data, parity))
    }
}
