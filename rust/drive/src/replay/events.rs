//! Jobs that wait for one another and for units, in virtual time. It knows no flash.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::hash::{BuildHasherDefault, Hasher};

pub type Id = u64;

/// For keys that this crate numbers itself. Neighbours stay together in the table, which also needs
/// its top bits to differ.
#[derive(Default)]
pub struct Numbered(u64);

pub type ByNumber<K, V> = HashMap<K, V, BuildHasherDefault<Numbered>>;

impl Hasher for Numbered {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
    }

    fn finish(&self) -> u64 {
        self.0 ^ self.0 << 57
    }
}

/// Nothing waits for it.
pub const NO_JOB: Id = Id::MAX;

#[derive(Clone, Copy)]
pub enum Step {
    /// Waits for a unit, and holds it.
    Take(usize),
    Give(usize),
    /// Lends a unit that it holds to the urgent jobs that wait for it.
    Lend(usize),
    /// So many nanoseconds pass.
    Wait(u64),
}

struct Job {
    /// Those that are left, the next one last.
    steps: Vec<Step>,
    is_urgent: bool,
    /// How many jobs it still waits for, and those that wait for it.
    awaited: usize,
    followers: Vec<Id>,
}

#[derive(Default)]
struct Unit {
    taken_at: Option<u64>,
    busy_ns: u64,
    /// The urgent first, and then the oldest.
    queue: BinaryHeap<(bool, Reverse<Id>)>,
}

impl Unit {
    fn is_idle(&self) -> bool {
        self.taken_at.is_none() && self.queue.is_empty()
    }
}

#[derive(Default)]
pub struct Events {
    pub now: u64,
    units: Vec<Unit>,
    jobs: ByNumber<Id, Job>,
    next_id: Id,
    /// The units that have just been given back, and that jobs wait for.
    given: Vec<usize>,
    /// When each job that is not held up goes on.
    agenda: BinaryHeap<Reverse<(u64, Id)>>,
}

impl Events {
    pub fn new(units: usize) -> Self {
        Self { units: (0..units).map(|_| Unit::default()).collect(), ..Self::default() }
    }

    pub fn busy_ns(&self, unit: usize) -> u64 {
        self.units[unit].busy_ns
    }

    pub fn is_pending(&self, id: Id) -> bool {
        self.jobs.contains_key(&id)
    }

    /// A job that starts once those of `after` have ended, and no sooner than now.
    pub fn add(&mut self, mut steps: Vec<Step>, is_urgent: bool, after: &[Id]) -> Id {
        let (id, mut awaited) = (self.next_id, 0);
        self.next_id += 1;
        for earlier in after {
            if let Some(job) = self.jobs.get_mut(earlier) {
                job.followers.push(id);
                awaited += 1;
            }
        }
        steps.reverse();
        self.jobs.insert(id, Job { steps, is_urgent, awaited, followers: Vec::new() });
        if awaited == 0 {
            self.agenda.push(Reverse((self.now, id)));
        }
        id
    }

    /// A job that ends when all of these have. It may be one of them.
    pub fn join(&mut self, ids: &[Id]) -> Id {
        match ids {
            [] => NO_JOB,
            [only] => *only,
            _ => self.add(Vec::new(), false, ids),
        }
    }

    /// Lets time pass until a job ends, but not beyond `limit`.
    pub fn next_end(&mut self, limit: u64) -> Option<Id> {
        loop {
            // Only once all else at this moment has happened is it known who waits for a unit.
            if self.agenda.peek().is_none_or(|next| next.0.0 > self.now) {
                self.hand_out();
            }
            let &Reverse((time, id)) = self.agenda.peek().filter(|next| next.0.0 <= limit)?;
            self.agenda.pop();
            self.now = time;
            if self.advance(id) {
                self.end(id);
                return Some(id);
            }
        }
    }

    fn hand_out(&mut self) {
        for unit in self.given.drain(..) {
            let unit = &mut self.units[unit];
            if let Some((_, Reverse(next))) = unit.queue.pop() {
                unit.taken_at = Some(self.now);
                self.agenda.push(Reverse((self.now, next)));
            }
        }
    }

    /// Whether it has come to its end.
    fn advance(&mut self, id: Id) -> bool {
        let job = self.jobs.get_mut(&id).expect("only pending jobs are on the agenda");
        while let Some(step) = job.steps.pop() {
            match step {
                Step::Take(unit) if !self.units[unit].is_idle() => {
                    self.units[unit].queue.push((job.is_urgent, Reverse(id)));
                    return false;
                }
                Step::Take(unit) => self.units[unit].taken_at = Some(self.now),
                Step::Give(index) => {
                    let unit = &mut self.units[index];
                    unit.busy_ns += self.now - unit.taken_at.take().unwrap_or(self.now);
                    self.given.extend((!unit.queue.is_empty()).then_some(index));
                }
                Step::Lend(unit) if self.units[unit].queue.peek().is_some_and(|next| next.0) => {
                    job.steps.extend([Step::Take(unit), Step::Give(unit)]);
                }
                Step::Lend(_) => {}
                Step::Wait(ns) => {
                    self.agenda.push(Reverse((self.now.saturating_add(ns), id)));
                    return false;
                }
            }
        }
        true
    }

    fn end(&mut self, id: Id) {
        for follower in self.jobs.remove(&id).into_iter().flat_map(|job| job.followers) {
            let job = self.jobs.get_mut(&follower).expect("it has waited for this one");
            job.awaited -= 1;
            if job.awaited == 0 {
                self.agenda.push(Reverse((self.now, follower)));
            }
        }
    }
}
