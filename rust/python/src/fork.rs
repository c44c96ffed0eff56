//! `os.fork` copies one thread. So it waits until no other is inside the core, where it might hold
//! a lock that nobody in the child would release.

use crate::shared;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

static INSIDE: AtomicUsize = AtomicUsize::new(0);
static FORKING: AtomicUsize = AtomicUsize::new(0);
const PAUSE: Duration = Duration::from_micros(200);

// Other hooks and finalizers run in the forking thread, in parent and child, and may use a chip.
thread_local!(static THIS_THREAD_FORKS: Cell<bool> = const { Cell::new(false) });

struct Inside;

impl Inside {
    fn enter() -> Self {
        INSIDE.fetch_add(1, SeqCst);
        Self
    }
}

impl Drop for Inside {
    fn drop(&mut self) {
        INSIDE.fetch_sub(1, SeqCst);
    }
}

/// Runs `work` so that no fork comes in the middle. Call it without the GIL, and do not nest it.
pub fn unforked<T>(work: impl FnOnce() -> T) -> T {
    loop {
        let inside = Inside::enter();
        if FORKING.load(SeqCst) == 0 || THIS_THREAD_FORKS.get() {
            return work();
        }
        drop(inside);
        std::thread::sleep(PAUSE);
    }
}

#[pyfunction]
fn before(py: Python<'_>) {
    THIS_THREAD_FORKS.set(true);
    FORKING.fetch_add(1, SeqCst);
    while INSIDE.load(SeqCst) > 0 {
        py.detach(|| std::thread::sleep(PAUSE));
    }
}

#[pyfunction]
fn after_in_parent() {
    // `before` has not run if this module was loaded during the fork.
    if THIS_THREAD_FORKS.replace(false) {
        FORKING.fetch_sub(1, SeqCst);
    }
}

#[pyfunction]
fn after_in_child() {
    THIS_THREAD_FORKS.set(false);
    FORKING.store(0, SeqCst);
    INSIDE.store(0, SeqCst);
    shared::settle_in_child();
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let hooks = [
        ("before", wrap_pyfunction!(before, module)?),
        ("after_in_parent", wrap_pyfunction!(after_in_parent, module)?),
        ("after_in_child", wrap_pyfunction!(after_in_child, module)?),
    ];
    let py = module.py();
    py.import("os")?.call_method("register_at_fork", (), Some(&hooks.into_py_dict(py)?)).map(drop)
}
