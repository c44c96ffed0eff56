//! A transaction as a context manager. One written in Python could be interrupted by Ctrl-C
//! between beginning and entering the block, or on its way out, and so be left open.

use crate::chip::Chip;
use crate::support::{OperationFailed, PowerLoss, QmbcError};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const NOT_UNDONE: &str = "the transaction was not undone, since that would have undone another thread's work or a later transaction; do a transaction's work in the thread that begins it";

static TOKENS: AtomicU64 = AtomicU64::new(0);

#[pyclass(frozen, subclass, module = "qmbc_emu._core")]
pub struct Transaction {
    chip: Py<Chip>,
    token: u64,
    patience: Duration,
    exclusive: bool,
    /// Entries that have not been left.
    depth: AtomicU64,
}

#[pymethods]
impl Transaction {
    /// Other threads wait for an `exclusive` one however long it is idle, except to close the chip.
    #[new]
    fn new(chip: Py<Chip>, patience_ms: u64, exclusive: bool) -> Self {
        let patience = Duration::from_millis(patience_ms);
        Self {
            chip,
            token: TOKENS.fetch_add(1, Relaxed),
            patience,
            exclusive,
            depth: AtomicU64::new(0),
        }
    }

    fn __enter__(&self, py: Python<'_>) -> PyResult<()> {
        self.chip.get().shared.begin(py, self.token, self.patience, self.exclusive)?;
        self.depth.fetch_add(1, Relaxed);
        Ok(())
    }

    fn __exit__(
        &self,
        py: Python<'_>,
        _kind: &Bound<'_, PyAny>,
        error: Option<Bound<'_, PyAny>>,
        _traceback: &Bound<'_, PyAny>,
    ) -> PyResult<()> {
        self.depth.fetch_sub(1, Relaxed);
        // An emulated failure is part of the chip's history.
        let undoing = error
            .filter(|x| !x.is_instance_of::<PowerLoss>() && !x.is_instance_of::<OperationFailed>());
        let kept = self.chip.get().shared.end(py, self.token, undoing.is_none())?;
        match undoing.filter(|_| kept) {
            Some(error) if error.is_instance_of::<PyException>() => {
                let refusal = QmbcError::new_err(NOT_UNDONE);
                refusal.set_cause(py, Some(PyErr::from_value(error)));
                Err(refusal)
            }
            Some(error) => error.call_method1("add_note", (NOT_UNDONE,)).map(drop),
            None => Ok(()),
        }
    }
}

impl Drop for Transaction {
    /// One that was entered and forgotten would hold all later work until the chip is closed.
    fn drop(&mut self) {
        if *self.depth.get_mut() > 0 {
            Python::try_attach(|py| self.chip.get().shared.end(py, self.token, false).is_ok());
        }
    }
}
