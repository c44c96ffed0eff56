//! Errors and Ctrl-C.

use pyo3::prelude::*;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

pyo3::import_exception!(qmbc_emu._errors, QmbcError);
pyo3::import_exception!(qmbc_emu._errors, InputError);

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for qmbc_coding::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| InputError::new_err(error.0))
    }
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
