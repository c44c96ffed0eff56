//! A request's flash operations, placed on dies, channels and decoders.
//!
//! The translation layer has done them all already, one after the other. What each must wait for
//! follows from their order and addresses alone, so any layer can be timed.

use super::Timing;
use super::events::{ByNumber, Events, Id, NO_JOB, Step};
use super::latencies::Latencies;
use crate::drive::Done;
use crate::trace::Action;
use qmbc_flash::array::faults::Operation;
use qmbc_flash::array::{Address, Busy};
use qmbc_flash::cells::Occupied;
use serde::Serialize;

/// The share of the time for which each kind of unit was held.
#[derive(Serialize)]
pub struct Utilisation {
    dies: f64,
    channels: f64,
    decoders: f64,
}

pub struct Schedule {
    /// Its units are the dies, then the channels, then a decoder for each channel.
    events: Events,
    dies: usize,
    channels: usize,
    /// Whether the host's reads overtake all else that waits.
    reads_first: bool,
    /// How long a program or erase runs before it may pause for the host's reads.
    suspend_us: Option<f64>,
    /// A die programs and erases in order.
    last_change: Vec<Id>,
    /// By block: those that may be pending.
    changes: ByNumber<u32, Vec<Change>>,
    /// By block: its reads that may be pending, and the programs that carry their data.
    users: ByNumber<u32, Vec<Id>>,
    /// By the job that ends each request that is under way: its action and its arrival.
    requests: ByNumber<Id, (Action, Option<u64>)>,
    /// By action.
    pub latencies: [Latencies; 4],
    /// Of the latest request to end.
    pub end_ns: u64,
}

/// As many as an operation has, without retries or pauses.
const STEPS: usize = 9;
const MOST_SLICES: f64 = 1000.0;

/// A program or an erase.
#[derive(Clone, Copy)]
struct Change {
    /// `None` for an erase.
    page: Option<u32>,
    id: Id,
    /// The job after which the controller has its data.
    fed: Id,
}

fn wait(us: f64) -> Step {
    Step::Wait((us * 1000.0).round() as u64)
}

/// A unit that is held for no time is not waited for.
fn hold(unit: usize, us: f64) -> impl Iterator<Item = Step> {
    [Step::Take(unit), wait(us), Step::Give(unit)].into_iter().filter(move |_| us > 0.0)
}

/// Keeps a list from growing with jobs that have ended.
fn push<T>(list: &mut Vec<T>, item: T, is_pending: impl Fn(&T) -> bool) {
    if list.len() == list.capacity() {
        list.retain(is_pending);
        list.reserve(list.len());
    }
    list.push(item);
}

impl Schedule {
    /// Block b is on die b % dies, and die d on channel d % channels.
    pub fn new(Timing { channels, dies, reads_first, suspend_us, .. }: Timing) -> Self {
        let (changes, users, requests, latencies, end_ns) = Default::default();
        let (events, last_change) = (Events::new(dies + 2 * channels), vec![NO_JOB; dies]);
        Self {
            events,
            dies,
            channels,
            reads_first,
            suspend_us,
            last_change,
            changes,
            users,
            requests,
            latencies,
            end_ns,
        }
    }

    pub fn now(&self) -> u64 {
        self.events.now
    }

    /// Lets time pass until `time`, and then until fewer than `depth` requests are under way.
    pub fn wait_for(&mut self, time: u64, depth: usize) {
        while self.end_one(time) {}
        self.events.now = self.events.now.max(time);
        while self.requests.len() >= depth && self.end_one(u64::MAX) {}
    }

    pub fn finish(&mut self) -> Utilisation {
        while self.end_one(u64::MAX) {}
        let share = |first: usize, count: usize| {
            let busy: f64 = (first..first + count).map(|x| self.events.busy_ns(x) as f64).sum();
            busy / count as f64 / self.events.now.max(1) as f64
        };
        Utilisation {
            dies: share(0, self.dies),
            channels: share(self.dies, self.channels),
            decoders: share(self.dies + self.channels, self.channels),
        }
    }

    fn end_one(&mut self, limit: u64) -> bool {
        let Some(id) = self.events.next_end(limit) else { return false };
        if let Some((action, Some(arrival))) = self.requests.remove(&id) {
            self.end_ns = self.events.now;
            self.latencies[action as usize].add(self.end_ns - arrival);
        }
        true
    }

    /// Begins a request now. Without its `arrival`, it has no latency.
    pub fn submit(&mut self, action: Action, arrival: Option<u64>, work: &[Done]) {
        let is_read = |done: &Done| done.busy.operation == Operation::Read;
        // A flush's record may only follow all that it states.
        let earlier = if action == Action::Flush { &self.last_change[..] } else { &[] };
        let start = self.events.join(earlier);
        // The latest run of reads that may have fetched data, and whether a program has followed it.
        let (mut sources, mut fed, mut is_used) = (Vec::new(), start, false);
        let mut awaited = vec![start];
        for run in work.chunk_by(|a, b| is_read(a) == is_read(b)) {
            if !is_read(&run[0]) {
                let changes: Vec<Id> = run.iter().map(|x| self.change(&x.busy, fed)).collect();
                let stored = self.events.join(&changes);
                sources.iter().for_each(|&block| self.note_user(block, stored));
                is_used |= run.iter().any(|done| done.busy.operation == Operation::Program);
                awaited.extend((action != Action::Read).then_some(stored));
                continue;
            }
            let mut reads = Vec::new();
            for Done { busy, fetches } in run {
                let is_hosts = action == Action::Read && *fetches;
                // One that checks an erase fetches nothing.
                let is_source = self.pending(busy.address).is_none_or(|x| x.page.is_some());
                let id = self.read(busy, is_hosts && self.reads_first, start);
                awaited.extend((is_hosts || action != Action::Read).then_some(id));
                if is_source {
                    if std::mem::take(&mut is_used) {
                        (sources, fed) = (Vec::new(), start);
                    }
                    sources.push(busy.address.block);
                    reads.push(id);
                }
            }
            reads.extend((fed != start || reads.is_empty()).then_some(fed));
            fed = self.events.join(&reads);
            sources.dedup();
        }
        let end = self.events.add(Vec::new(), false, &awaited);
        self.requests.insert(end, (action, arrival));
    }

    fn note_user(&mut self, block: u32, id: Id) {
        push(self.users.entry(block).or_default(), id, |&id| self.events.is_pending(id));
    }

    /// Its die, channel and decoder.
    fn units(&self, block: u32) -> [usize; 3] {
        let die = block as usize % self.dies;
        let channel = self.dies + die % self.channels;
        [die, channel, channel + self.channels]
    }

    /// The latest program of a page or erase of its block, if that has not ended.
    fn pending(&self, Address { block, page }: Address) -> Option<Change> {
        let mut changes = self.changes.get(&block).into_iter().flatten().rev();
        let latest = changes.find(|change| change.page.is_none_or(|own| own == page));
        latest.filter(|change| self.events.is_pending(change.id)).copied()
    }

    /// It keeps its die from its first sense to its last transfer. A page that waits to be
    /// programmed comes from the controller's memory instead. If it has not got there yet, this
    /// read stands for one of its old copy.
    fn read(&mut self, busy: &Busy, is_urgent: bool, start: Id) -> Id {
        let (block, pending) = (busy.address.block, self.pending(busy.address));
        if pending.is_some_and(|x| x.page.is_some() && !self.events.is_pending(x.fed)) {
            return start;
        }
        let erase = pending.filter(|change| change.page.is_none());
        let [die, channel, decoder] = self.units(block);
        let last_sense = busy.steps.iter().rposition(|step| step.die_us > 0.0);
        let mut steps = Vec::with_capacity(STEPS);
        steps.extend(last_sense.map(|_| Step::Take(die)));
        for (index, &Occupied { die_us, channel_us, decoder_us }) in busy.steps.iter().enumerate() {
            steps.push(wait(die_us));
            steps.extend(hold(channel, channel_us));
            steps.extend((Some(index) == last_sense).then_some(Step::Give(die)));
            steps.extend(hold(decoder, decoder_us));
        }
        let id = self.events.add(steps, is_urgent, &[start, erase.map_or(NO_JOB, |x| x.id)]);
        self.note_user(block, id);
        id
    }

    /// A program waits for the latest reads of its request, which may have fetched its data. An
    /// erase waits for the reads of its block, and for the programs that waited for those.
    fn change(&mut self, busy: &Busy, fed: Id) -> Id {
        let Address { block, page } = busy.address;
        let ([die, channel, _], is_erase) = (self.units(block), busy.operation == Operation::Erase);
        let mut after =
            if is_erase { self.users.remove(&block).unwrap_or_default() } else { vec![fed] };
        after.push(self.last_change[die]);
        let mut steps = Vec::with_capacity(STEPS);
        steps.push(Step::Take(die));
        for step in &busy.steps {
            steps.extend(hold(channel, step.channel_us));
            let slice = self.suspend_us.map_or(f64::MAX, |us| us.max(step.die_us / MOST_SLICES));
            let mut left = step.die_us;
            while left > slice {
                steps.extend([wait(slice), Step::Lend(die)]);
                left -= slice;
            }
            steps.push(wait(left));
        }
        steps.push(Step::Give(die));
        let id = self.events.add(steps, false, &after);
        self.last_change[die] = id;
        let change = Change { page: (!is_erase).then_some(page), id, fed };
        push(self.changes.entry(block).or_default(), change, |x| self.events.is_pending(x.id));
        id
    }
}
