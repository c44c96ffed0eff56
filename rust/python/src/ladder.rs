//! The default policy, run on a page that is a Python object: a `PageReader`, or whatever a user's
//! policy has wrapped around one.

use crate::support::{fields, record};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use qmbc_flash::cells::Levels;
use qmbc_flash::controller::{Datasheet, Decoder, Found, GrayFacts, Steps, ladder, references};
use qmbc_flash::ecc::Status;

struct Page<'py>(Bound<'py, PyAny>);

impl Steps for Page<'_> {
    type Error = PyErr;

    fn datasheet(&self) -> PyResult<Datasheet> {
        let profile = self.0.getattr("profile")?;
        Ok(Datasheet {
            references: profile.getattr("references")?.extract()?,
            spacing: profile.getattr("spacing")?.extract()?,
        })
    }

    /// A wrapper may offer only what a whole word line needs.
    fn gray_facts(&self) -> PyResult<Option<GrayFacts>> {
        if self.0.getattr_opt("page_type")?.is_none_or(|kind| kind.is_none()) {
            return Ok(None);
        }
        let references = self.0.getattr("references")?.extract()?;
        Ok(Some(GrayFacts { references, soft: !self.0.getattr("checks")?.is_none() }))
    }

    fn follows_offsets(&self) -> PyResult<bool> {
        self.0.getattr_opt("follows_offsets")?.map_or(Ok(false), |follows| follows.is_truthy())
    }

    fn parity_bits(&self) -> PyResult<usize> {
        self.0.getattr("parity_bits")?.extract()
    }

    fn expected(&self) -> PyResult<Levels> {
        let expected = self.0.getattr("expected")?;
        let values = |index: usize| expected.get_item(index)?.extract::<Vec<f64>>();
        Ok(Levels::new(&values(0)?, &values(1)?))
    }

    fn sense(&mut self, offsets: &[f64], guard: f64) -> PyResult<Found> {
        let settings = PyDict::new(self.0.py());
        if !offsets.is_empty() {
            settings.set_item("offsets", offsets)?;
        }
        if guard != 0.0 {
            settings.set_item("guard", guard)?;
        }
        let sensed = self.0.call_method("sense", (), Some(&settings))?;
        Ok(Found {
            senses: sensed.getattr("senses")?.extract()?,
            erased_bits: sensed.getattr("erased_bits")?.extract()?,
        })
    }

    fn sweep(&mut self, voltages: &[f64]) -> PyResult<Vec<f64>> {
        self.0.call_method1("sweep", (voltages,))?.extract()
    }

    fn decode(&mut self, decoder: Decoder) -> PyResult<Status> {
        let options = PyDict::new(self.0.py());
        if decoder == Decoder::Soft {
            options.set_item("combine", false)?;
        }
        if self
            .0
            .call_method("decode", (fields(self.0.py(), &decoder)?,), Some(&options))?
            .is_truthy()?
        {
            return Ok(Status::Ok);
        }
        record(&self.0.getattr("attempts")?.get_item(-1)?.getattr("outcome")?)
    }
}

#[pyfunction]
fn climb(page: Bound<'_, PyAny>) -> PyResult<()> {
    ladder::climb(&mut Page(page))
}

#[pyfunction]
fn expected_offsets(page: Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    references::expected_offsets(&Page(page))
}

#[pyfunction]
fn find_valleys(page: Bound<'_, PyAny>, start: Vec<f64>) -> PyResult<Vec<f64>> {
    references::find_valleys(&mut Page(page), &start)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(climb, module)?)?;
    module.add_function(wrap_pyfunction!(expected_offsets, module)?)?;
    module.add_function(wrap_pyfunction!(find_valleys, module)?)
}
