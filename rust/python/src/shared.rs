//! One chip among several threads. A transaction is its thread's alone: the others wait for it.

use crate::fork::unforked;
use crate::support::{OrRaise, lock};
use pyo3::prelude::*;
use qmbc_flash::chip::Chip;
use qmbc_flash::{Error, Result};
use std::sync::{Arc, Mutex, Weak};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

const PAUSE: Duration = Duration::from_millis(1);

/// Every chip, for a forked child to find. It is used only with the GIL.
static CHIPS: Mutex<Vec<Weak<Mutex<Inner>>>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Never waits, so that a display can follow another thread's long write.
    Look,
    /// Changes nothing, but must not see what may yet be undone.
    Settled,
    Change,
    /// Waits no longer than a transaction's patience, even for one that lets nobody else in.
    Close,
}

struct Transaction {
    token: u64,
    thread: ThreadId,
    last_used: Instant,
    /// Idle for this long, its thread is taken to be waiting for the others, which are let in.
    patience: Duration,
    exclusive: bool,
    admits_others: bool,
    holds_others_work: bool,
    /// It ended under a later one, and is kept when that ends.
    over: bool,
}

struct Inner {
    /// `None` once closed.
    chip: Option<Chip>,
    transactions: Vec<Transaction>,
}

impl Inner {
    fn chip(&mut self) -> Result<&mut Chip> {
        self.chip.as_mut().ok_or_else(|| Error::Input("this Flash is closed; open it again".into()))
    }

    fn admits(&mut self, thread: ThreadId, access: Access, waiting_since: Instant) -> bool {
        let Some(top) = self.transactions.last_mut().filter(|top| top.thread != thread) else {
            return true;
        };
        let stalled = top.last_used.max(waiting_since).elapsed() > top.patience;
        top.admits_others |= stalled && (!top.exclusive || access == Access::Close);
        top.admits_others
    }

    fn end_top(&mut self, keep: bool) -> Result<()> {
        self.transactions.pop();
        self.chip()?.array.end(keep)
    }
}

pub struct Shared(Arc<Mutex<Inner>>);

impl Shared {
    pub fn new(chip: Chip) -> Self {
        let inner = Arc::new(Mutex::new(Inner { chip: Some(chip), transactions: Vec::new() }));
        let mut chips = lock(&CHIPS);
        if chips.len() == chips.capacity() {
            chips.retain(|chip| chip.strong_count() > 0);
            let live = chips.len();
            chips.reserve(live);
        }
        chips.push(Arc::downgrade(&inner));
        Self(inner)
    }

    fn turn<T: Send>(
        &self,
        py: Python<'_>,
        access: Access,
        work: impl FnOnce(&mut Inner) -> Result<T> + Send,
    ) -> PyResult<T> {
        let (mut work, mut output) = (Some(work), None);
        self.wait_and_run(py, access, &mut |inner| {
            output = work.take().map(|work| work(inner)).transpose()?;
            Ok(())
        })?;
        Ok(output.expect("the work has run"))
    }

    /// Waits for this thread's turn. Ctrl-C ends the wait. Were this generic, it would be compiled
    /// again for each method of the chip.
    fn wait_and_run(
        &self,
        py: Python<'_>,
        access: Access,
        work: &mut (dyn FnMut(&mut Inner) -> Result<()> + Send),
    ) -> PyResult<()> {
        let (thread, since) = (thread::current().id(), Instant::now());
        let mut attempt = || {
            let mut inner = lock(&self.0);
            if access != Access::Look && !inner.admits(thread, access, since) {
                return None;
            }
            let output = work(&mut inner);
            for open in inner.transactions.iter_mut().filter(|_| access != Access::Look) {
                if open.thread == thread {
                    open.last_used = Instant::now();
                } else {
                    open.holds_others_work |= access == Access::Change;
                }
            }
            Some(output)
        };
        loop {
            if let Some(output) = py.detach(|| unforked(&mut attempt)) {
                return output.or_raise();
            }
            py.check_signals()?;
            py.detach(|| thread::sleep(PAUSE));
        }
    }

    pub fn with<T: Send>(
        &self,
        py: Python<'_>,
        access: Access,
        work: impl FnOnce(&mut Chip) -> Result<T> + Send,
    ) -> PyResult<T> {
        self.turn(py, access, |inner| inner.chip()?.visit(work))
    }

    pub fn begin(
        &self,
        py: Python<'_>,
        token: u64,
        patience: Duration,
        exclusive: bool,
    ) -> PyResult<()> {
        self.turn(py, Access::Settled, |inner| {
            inner.chip()?.visit(|chip| chip.array.begin())?;
            inner.transactions.push(Transaction {
                token,
                thread: thread::current().id(),
                last_used: Instant::now(),
                patience,
                exclusive,
                admits_others: false,
                holds_others_work: false,
                over: false,
            });
            Ok(())
        })
    }

    /// Returns whether the transaction was kept, which it must be if it holds others' work.
    pub fn end(&self, py: Python<'_>, token: u64, keep: bool) -> PyResult<bool> {
        self.turn(py, Access::Look, |inner| {
            let Some(place) =
                inner.transactions.iter().rposition(|open| open.token == token && !open.over)
            else {
                // Closing the chip, or a fork, has undone it.
                return if keep { inner.chip().map(|_| false) } else { Ok(false) };
            };
            let covered = place + 1 < inner.transactions.len();
            let own = &mut inner.transactions[place];
            let keep = keep || covered || own.holds_others_work;
            own.over = true;
            let mut ended = if covered { Ok(()) } else { inner.end_top(keep) };
            while inner.transactions.last().is_some_and(|top| top.over) {
                ended = ended.and(inner.end_top(true));
            }
            ended.map(|()| keep)
        })
    }

    pub fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.turn(py, Access::Close, |inner| {
            let mut ended = Ok(());
            while let Some(top) = inner.transactions.last() {
                ended = ended.and(inner.end_top(top.over || top.holds_others_work));
            }
            inner.chip = None;
            ended
        })
    }
}

/// Frees the parent's images, and undoes the transactions of the threads that the fork left behind.
pub fn settle_in_child() {
    let thread = thread::current().id();
    for chip in lock(&CHIPS).iter().filter_map(Weak::upgrade) {
        let mut inner = lock(&chip);
        if let Some(chip) = &mut inner.chip {
            chip.array.let_go_if_inherited();
        }
        while inner.transactions.last().is_some_and(|top| top.thread != thread) {
            let _ = inner.end_top(false);
        }
    }
}
