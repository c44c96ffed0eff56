//! Chip profiles.

use crate::support::{Fields, OrRaise, fields, record};
use pyo3::prelude::*;
use qmbc_flash::cells::{self, Condition, Profile};

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Model(pub cells::Model);

#[derive(IntoPyObject)]
pub struct Levels {
    mean: Vec<f64>,
    sigma: Vec<f64>,
    in_table: bool,
}

impl Levels {
    pub fn of(model: &cells::Model, condition: Condition) -> Self {
        let (levels, q) = (model.expected(condition), model.levels());
        let [mean, sigma] = [levels.mean, levels.sigma].map(|values| values[..q].to_vec());
        Self { mean, sigma, in_table: model.covers(condition) }
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(profile: &Bound<'_, PyAny>) -> PyResult<Self> {
        cells::Model::new(record(profile)?).map(Self).or_raise()
    }

    #[getter]
    fn spacing(&self) -> f64 {
        self.0.spacing()
    }

    fn levels(&self, pe_cycles: f64, days: f64, reads: f64) -> Levels {
        Levels::of(&self.0, Condition { pe_cycles, days, reads })
    }
}

/// With no name, the defaults of a profile file.
#[pyfunction]
fn named_profile(py: Python<'_>, name: Option<&str>) -> Fields {
    fields(py, &name.map(Profile::named).transpose().or_raise()?.unwrap_or_default())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("CELLS", cells::CELLS.to_vec())?;
    module.add("SHIPPED_PROFILES", std::collections::BTreeMap::from(cells::SHIPPED))?;
    module.add_class::<Model>()?;
    module.add_function(wrap_pyfunction!(named_profile, module)?)
}
