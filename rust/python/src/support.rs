//! Errors, records, locks and Ctrl-C.

use pyo3::prelude::*;
use qmbc_flash::Error;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pyo3::import_exception!(qmbc_emu._errors, QmbcError);
pyo3::import_exception!(qmbc_emu._errors, InputError);
pyo3::import_exception!(qmbc_emu._errors, RuleError);
pyo3::import_exception!(qmbc_emu._errors, ImageError);
pyo3::import_exception!(qmbc_emu._errors, OperationFailed);
pyo3::import_exception!(qmbc_emu._errors, PowerLoss);
pyo3::import_exception!(qmbc_emu._errors, BusError);
pyo3::import_exception!(qmbc_emu._errors, UncorrectableError);
pyo3::import_exception!(qmbc_emu._errors, PageLost);
pyo3::import_exception!(qmbc_emu._errors, DriveReadOnly);

/// They would be imported on first use, which panics if that comes as the interpreter exits.
pub fn import_errors(py: Python<'_>) {
    let _ = [
        py.get_type::<QmbcError>(),
        py.get_type::<InputError>(),
        py.get_type::<RuleError>(),
        py.get_type::<ImageError>(),
        py.get_type::<OperationFailed>(),
        py.get_type::<PowerLoss>(),
        py.get_type::<BusError>(),
        py.get_type::<UncorrectableError>(),
        py.get_type::<PageLost>(),
        py.get_type::<DriveReadOnly>(),
    ];
}

pub type Fields = PyResult<Py<PyAny>>;

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for qmbc_coding::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| InputError::new_err(error.0))
    }
}

impl<T> OrRaise<T> for qmbc_flash::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| match error {
            Error::Input(message) => InputError::new_err(message),
            Error::Rule(message) => RuleError::new_err(message),
            Error::Image(message) => ImageError::new_err(message),
            Error::Failed(message) => OperationFailed::new_err(message),
            Error::PowerLoss(message) => PowerLoss::new_err(message),
            Error::Bus(message) => BusError::new_err(message),
        })
    }
}

impl<T> OrRaise<T> for qmbc_drive::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.or_else(|error| match error {
            qmbc_drive::Error::Chip(error) => Err(error).or_raise(),
            qmbc_drive::Error::Lost(message) => Err(PageLost::new_err(message)),
            qmbc_drive::Error::ReadOnly(message) => Err(DriveReadOnly::new_err(message)),
            qmbc_drive::Error::Foreign(error) => Err(error
                .downcast::<PyErr>()
                .map_or_else(|other| QmbcError::new_err(other.to_string()), |error| *error)),
        })
    }
}

/// A record of the core, from a dict of its fields.
pub fn record<T: DeserializeOwned>(fields: &Bound<'_, PyAny>) -> PyResult<T> {
    pythonize::depythonize(fields).map_err(|error| InputError::new_err(error.to_string()))
}

/// The inverse of [`record`].
pub fn fields(py: Python<'_>, record: &impl Serialize) -> Fields {
    Ok(pythonize::pythonize(py, record)?.unbind())
}

/// Take a lock only with the GIL released, or where its holder cannot be waiting for the GIL.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs long, pure `work` on a thread of its own, so that Ctrl-C can abandon it.
pub fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    let (sender, receiver) = channel();
    std::thread::Builder::new().spawn(move || sender.send(work()).is_ok())?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(Duration::from_millis(50)) {
                Ok(output) => return Ok(output),
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(QmbcError::new_err(
                        "internal error in the Rust core; please report it",
                    ));
                }
            }
        }
    })
}
