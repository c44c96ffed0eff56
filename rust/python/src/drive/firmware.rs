//! The drive's traits, over Python's objects.

use super::Given;
use crate::chip::{Chip, Work};
use crate::support::{DriveReadOnly, OperationFailed, UncorrectableError, record};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use qmbc_drive::drive::{self, LayerReport};
use qmbc_drive::ftl::{Candidate, Victim};
use qmbc_drive::nand::{self, Found, Shape};
use qmbc_drive::{Error, Result};
use qmbc_flash::array::{Address, Busy, Revision};
use qmbc_flash::chip::Effort;
use std::ops::Range;

fn foreign(error: PyErr) -> Error {
    Error::Foreign(Box::new(error))
}

/// Runs Python code that uses the chip. A failed program or erase is the chip's own word.
fn on_chip<T>(work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
    Python::attach(|py| {
        work(py).map_err(|error| match error.is_instance_of::<OperationFailed>(py) {
            true => Error::Chip(qmbc_flash::Error::Failed(error.value(py).to_string())),
            false => foreign(error),
        })
    })
}

/// A `Nand` of the package.
pub struct Nand {
    object: Py<PyAny>,
    chip: Py<Chip>,
    shape: Shape,
    /// Whether neither a subclass of `Flash` nor a policy in Python must see the work.
    is_direct: bool,
}

impl Nand {
    pub fn of(nand: Given) -> PyResult<Self> {
        Ok(Self {
            object: nand.clone().unbind(),
            chip: nand.getattr("_chip")?.extract()?,
            shape: record(&nand.call_method0("_shape")?)?,
            is_direct: nand.getattr("_is_direct")?.extract()?,
        })
    }

    fn direct<T: Send>(&self, work: impl Work<T>) -> Result<T> {
        on_chip(|py| self.chip.get().change(py, work))
    }

    fn call(&self, name: &str, arguments: impl for<'py> PyCallArgs<'py>) -> Result<()> {
        on_chip(|py| self.object.call_method1(py, name, arguments).map(drop))
    }
}

impl nand::Nand for Nand {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn read(&mut self, address: Address) -> Result<Found> {
        Python::attach(|py| py.check_signals()).map_err(foreign)?;
        if self.is_direct {
            return self.direct(|chip| chip.read(address, None, Effort::Ladder)).map(Found::from);
        }
        on_chip(|py| {
            let result =
                self.object.bind(py).call_method1("read", (address.block, address.page))?;
            let is = |name: &str| result.getattr(name)?.is_truthy();
            Ok(match (is("ok")?, is("blank")?) {
                (false, _) => Found::Unreadable,
                (true, true) => Found::Blank,
                (true, false) => {
                    let payload = result.getattr("_payload")?.extract::<&[u8]>()?.to_vec();
                    Found::Page { payload: payload.into(), fading: is("rewrite_advised")? }
                }
            })
        })
    }

    fn program(&mut self, address: Address, data: &[u8], spare: &[u8]) -> Result<()> {
        if self.is_direct {
            return self.direct(|chip| chip.program(address, data, spare));
        }
        self.call("program", (address.block, address.page, data, spare))
    }

    fn erase(&mut self, block: u32) -> Result<()> {
        self.call("erase", (block,))
    }

    fn mark_bad(&mut self, block: u32) -> Result<()> {
        self.call("mark_bad", (block,))
    }

    fn bad_blocks(&mut self) -> Result<Vec<u32>> {
        on_chip(|py| self.object.call_method0(py, "bad_blocks")?.extract(py))
    }
}

pub struct Bench(pub Py<Chip>);

impl drive::Bench for Bench {
    fn revision(&self) -> Result<Revision> {
        on_chip(|py| {
            self.0.get().look(py, |chip| chip.array.check_power().map(|()| chip.array.revision()))
        })
    }

    fn heed(&self) -> Result<()> {
        on_chip(|py| py.check_signals())
    }

    fn take_busy(&self) -> Result<Vec<Busy>> {
        on_chip(|py| self.0.get().look(py, |chip| Ok(chip.array.take_busy())))
    }
}

/// A user's layer, inside the package's check of what it returns.
pub struct UserLayer {
    pub layer: Py<PyAny>,
    pub pages: u64,
}

impl UserLayer {
    fn call<T>(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Result<T> {
        Python::attach(|py| {
            work(self.layer.bind(py)).map_err(|error| match error.value(py).to_string() {
                text if error.is_instance_of::<UncorrectableError>(py) => Error::Lost(text),
                text if error.is_instance_of::<DriveReadOnly>(py) => Error::ReadOnly(text),
                _ => foreign(error),
            })
        })
    }
}

impl drive::Layer for UserLayer {
    fn pages(&self) -> u64 {
        self.pages
    }

    fn read(&mut self, page: u64, data: &mut [u8]) -> Result<()> {
        self.call(|layer| {
            data.copy_from_slice(
                layer.call_method1("read", (page,))?.cast::<PyBytes>()?.as_bytes(),
            );
            Ok(())
        })
    }

    fn write(&mut self, page: u64, data: &[u8]) -> Result<()> {
        self.call(|layer| layer.call_method1("write", (page, data)).map(drop))
    }

    fn trim(&mut self, pages: Range<u64>) -> Result<()> {
        self.call(|layer| {
            layer.call_method1("trim", (pages.start, pages.end - pages.start)).map(drop)
        })
    }

    fn flush(&mut self) -> Result<()> {
        self.call(|layer| layer.call_method0("flush").map(drop))
    }

    fn report(&self) -> Result<LayerReport> {
        let read_only = self.call(|layer| layer.getattr("read_only")?.extract())?;
        Ok(LayerReport { read_only, ..LayerReport::default() })
    }
}

/// `choose` gets each candidate's fields in their order, and returns an index.
pub fn user_victim(choose: Py<PyAny>) -> Victim {
    Box::new(move |candidates: &[Candidate]| {
        let rows: Vec<_> =
            candidates.iter().map(|x| (x.block, x.live, x.pages, x.age, x.erases)).collect();
        Python::attach(|py| choose.call1(py, (rows,))?.extract(py)).map_err(foreign)
    })
}
