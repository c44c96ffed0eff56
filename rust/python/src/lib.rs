//! The `qmbc_emu._core` extension. It converts and decides nothing; the Python package checks the
//! shape and range of arrays before they arrive here.

mod bch;
mod bus;
mod chip;
mod code;
mod design;
mod drive;
mod fork;
mod ladder;
mod part;
mod profile;
mod rare;
mod read;
mod report;
mod selection;
mod shared;
mod spi;
mod status;
mod support;
mod traffic;
mod transaction;
mod undo;

use pyo3::prelude::*;
use qmbc_coding::simd::Isa;
use support::OrRaise;

/// The instruction set in use, and all that this processor has.
#[pyfunction]
fn instruction_sets() -> PyResult<(&'static str, Vec<&'static str>)> {
    let available = Isa::available().into_iter().map(Isa::name).collect();
    Ok((Isa::configured().or_raise()?.name(), available))
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    support::import_errors(module.py());
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(instruction_sets, module)?)?;
    module.add_class::<bch::Bch>()?;
    module.add_class::<bus::Bus>()?;
    module.add_class::<spi::Spi>()?;
    module.add_class::<selection::Selection>()?;
    module.add_class::<transaction::Transaction>()?;
    module.add_class::<undo::Undo>()?;
    chip::register(module)?;
    code::register(module)?;
    drive::register(module)?;
    fork::register(module)?;
    part::register(module)?;
    profile::register(module)?;
    rare::register(module)?;
    read::register(module)?;
    report::register(module)?;
    traffic::register(module)?;
    ladder::register(module)?;
    design::register(module)
}
