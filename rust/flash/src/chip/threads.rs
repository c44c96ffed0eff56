//! Work on many pages at once, with the results taken in order.
//!
//! The threads last only as long as the call. A pool's would be missing from a forked child, and
//! would make every program that has read a page a threaded one, which is not safe to fork.

use crate::Result;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::thread::{Builder, scope};
use std::time::{Duration, Instant};

pub const MAX_THREADS: usize = 1024;
/// About how much work a thread takes on at a time. Less than this is not worth another thread.
const HELPING: Duration = Duration::from_micros(400);
const MOST_JOBS: u32 = 32;

/// The two ends of a line of jobs, which one thread at a time attends to.
pub trait Line<Done>: Send {
    type Job;
    /// Once this has given `None`, it is not asked again.
    fn next(&mut self) -> Option<Self::Job>;
    /// Gets the results in the order of their jobs. After an error it gets no more.
    fn finish(&mut self, done: Done) -> Result<()>;
}

struct Progress<'a, L, Done> {
    line: &'a mut L,
    dry: bool,
    outcome: Result<()>,
    /// Helpings that have been handed out, and that have been finished.
    issued: usize,
    finished: usize,
    /// Those that are done, and wait for an earlier one.
    early: BTreeMap<usize, Vec<Done>>,
}

impl<Done, L: Line<Done>> Progress<'_, L, Done> {
    fn hand_in(&mut self, number: usize, results: Vec<Done>) {
        self.early.insert(number, results);
        while self.outcome.is_ok()
            && let Some(results) = self.early.remove(&self.finished)
        {
            self.finished += 1;
            self.outcome = results.into_iter().try_for_each(|done| self.line.finish(done));
        }
    }

    fn hand_out(&mut self, most: u32) -> Option<(usize, Vec<L::Job>)> {
        let mut jobs = Vec::new();
        while self.outcome.is_ok() && !self.dry && jobs.len() < most as usize {
            let job = self.line.next();
            self.dry = job.is_none();
            jobs.extend(job);
        }
        self.issued += 1;
        (!jobs.is_empty()).then_some((self.issued - 1, jobs))
    }
}

/// Runs `work` on every job of `line`, on up to `threads` threads, of which this is one.
pub fn in_order<Done: Send, L: Line<Done>>(
    threads: usize,
    line: &mut L,
    work: impl Fn(L::Job) -> Done + Sync,
) -> Result<()> {
    let (dry, issued, finished, early) = Default::default();
    let progress = Mutex::new(Progress { line, dry, outcome: Ok(()), issued, finished, early });
    // Takes helpings until there are none, or `enough` says so. Returns whether there may be more.
    let attend = |enough: &dyn Fn() -> bool| {
        let (mut size, mut done) = (1, None);
        loop {
            let mut progress = progress.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some((number, results)) = done.take() {
                progress.hand_in(number, results);
            }
            if enough() {
                return !progress.dry;
            }
            let Some((number, jobs)) = progress.hand_out(size) else { return false };
            drop(progress);
            let start = Instant::now();
            done = Some((number, jobs.into_iter().map(&work).collect()));
            let fit = HELPING.div_duration_f32(start.elapsed() / size) as u32;
            size = fit.clamp(1, MOST_JOBS.min(2 * size));
        }
    };
    let start = Instant::now();
    if attend(&|| start.elapsed() > HELPING) {
        scope(|scope| {
            for _ in 1..threads.min(MAX_THREADS) {
                // If the system has no thread to spare, the others do its share.
                let _ = Builder::new().spawn_scoped(scope, || attend(&|| false));
            }
            attend(&|| false);
        });
    }
    progress.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;
    use std::collections::HashSet;
    use std::thread::{ThreadId, current, sleep};

    struct Counting {
        jobs: std::ops::Range<u64>,
        failing: u64,
        seen: Vec<u64>,
        threads: HashSet<ThreadId>,
    }

    impl Line<(u64, ThreadId)> for Counting {
        type Job = u64;

        fn next(&mut self) -> Option<u64> {
            self.jobs.next()
        }

        fn finish(&mut self, (job, thread): (u64, ThreadId)) -> Result<()> {
            self.seen.push(job);
            self.threads.insert(thread);
            if job == self.failing { Err(Error::Input("stop".into())) } else { Ok(()) }
        }
    }

    #[test]
    fn results_come_in_order_and_end_at_the_first_error() {
        for (threads, failing, count) in [(1, 999, 300), (5, 999, 300), (5, 170, 171), (3, 0, 1)] {
            let (seen, used) = Default::default();
            let mut line = Counting { jobs: 0..300, failing, seen, threads: used };
            let outcome = in_order(threads, &mut line, |job| {
                sleep(Duration::from_micros(job * 37 % 500));
                (job, current().id())
            });
            assert_eq!(outcome.is_ok(), failing == 999);
            assert!(line.seen.into_iter().eq(0..count));
            assert_eq!(line.threads.len() > 1, threads == 5);
        }
    }
}
