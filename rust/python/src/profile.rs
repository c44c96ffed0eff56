//! Chip profiles, which cross as JSON.

use crate::support::{OrRaise, from_json, to_json};
use pyo3::prelude::*;
use qmbc_flash::Profile;
use qmbc_flash::profile::{self, Condition};

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Model(profile::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        profile::Model::new(from_json(json)?).map(Self).or_raise()
    }

    #[getter]
    fn spacing(&self) -> f64 {
        self.0.spacing()
    }

    /// Means, sigmas, and whether the table has rows around the condition.
    fn levels(&self, pe_cycles: f64, days: f64, reads: f64) -> (Vec<f64>, Vec<f64>, bool) {
        let condition = Condition { pe_cycles, days, reads };
        let (levels, q) = (self.0.at(condition), self.0.levels());
        (levels.mean[..q].to_vec(), levels.sigma[..q].to_vec(), self.0.covers(condition))
    }
}

/// With no name, the defaults of a profile file.
#[pyfunction]
fn named_profile(name: Option<&str>) -> PyResult<String> {
    Ok(to_json(&name.map(Profile::named).transpose().or_raise()?.unwrap_or_default()))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("CELLS", profile::CELLS.to_vec())?;
    module.add("SHIPPED_PROFILES", std::collections::BTreeMap::from(profile::SHIPPED))?;
    module.add_class::<Model>()?;
    module.add_function(wrap_pyfunction!(named_profile, module)?)
}
