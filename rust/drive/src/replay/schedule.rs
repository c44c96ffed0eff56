//! A request's flash operations, placed on dies, channels and decoders.
//!
//! The translation layer has done them all already, one after the other. What each must wait for
//! follows from their order and addresses alone, so any layer can be timed.

use super::events::{Events, Id, Step};
use super::latencies::Latencies;
use crate::trace::Action;
use qmbc_flash::array::faults::Operation;
use qmbc_flash::array::{Address, Busy};
use qmbc_flash::cells::Occupied;
use serde::Serialize;
use std::collections::HashMap;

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
    /// A die programs and erases in order.
    last_change: Vec<Id>,
    /// By block: the programs that may be pending, with their pages.
    programs: HashMap<u32, Vec<(u32, Id)>>,
    /// By block: its reads that may be pending, and the programs that carry their data.
    users: HashMap<u32, Vec<Id>>,
    /// By the job that ends each request that is under way: its action and its arrival.
    requests: HashMap<Id, (Action, u64)>,
    /// By action.
    pub latencies: [Latencies; 4],
    /// Of the latest request to end.
    pub end_ns: u64,
}

const NO_JOB: Id = Id::MAX;
/// In place of a page, for an erase.
const ERASE: u32 = u32::MAX;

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
    pub fn new(channels: usize, dies: usize) -> Self {
        let (programs, users, requests, latencies, end_ns) = Default::default();
        let (events, last_change) = (Events::new(dies + 2 * channels), vec![NO_JOB; dies]);
        Self { events, dies, channels, last_change, programs, users, requests, latencies, end_ns }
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
        if let Some((action, arrival)) = self.requests.remove(&id) {
            self.end_ns = self.events.now;
            self.latencies[action as usize].add(self.end_ns - arrival);
        }
        true
    }

    /// Begins a request now.
    pub fn submit(&mut self, action: Action, arrival: u64, work: &[Busy]) {
        let is_read = |busy: &Busy| busy.operation == Operation::Read;
        // A flush's record may only follow all that it states.
        let earlier = if action == Action::Flush { &self.last_change[..] } else { &[] };
        let start = self.events.add(Vec::new(), false, earlier);
        let (mut awaited, mut fed, mut sources) = (vec![start], start, &work[..0]);
        for run in work.chunk_by(|a, b| is_read(a) == is_read(b)) {
            if is_read(&run[0]) {
                let is_urgent = action == Action::Read;
                let reads: Vec<Id> = run.iter().map(|x| self.read(x, is_urgent, start)).collect();
                (fed, sources) = (self.events.add(Vec::new(), false, &reads), run);
                awaited.push(fed);
                continue;
            }
            let changes: Vec<Id> = run.iter().map(|busy| self.change(busy, fed)).collect();
            let stored = self.events.add(Vec::new(), false, &changes);
            sources.iter().for_each(|source| self.note_user(source.address.block, stored));
            // The host does not wait for a refresh.
            awaited.extend((action != Action::Read).then_some(stored));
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

    /// It keeps its die from its first sense to its last transfer.
    fn read(&mut self, busy: &Busy, is_urgent: bool, start: Id) -> Id {
        let Address { block, page } = busy.address;
        let [die, channel, decoder] = self.units(block);
        let last_sense = busy.steps.iter().rposition(|step| step.die_us > 0.0);
        let mut steps = Vec::from_iter(last_sense.map(|_| Step::Take(die)));
        for (index, &Occupied { die_us, channel_us, decoder_us }) in busy.steps.iter().enumerate() {
            steps.push(wait(die_us));
            steps.extend(hold(channel, channel_us));
            steps.extend((Some(index) == last_sense).then_some(Step::Give(die)));
            steps.extend(hold(decoder, decoder_us));
        }
        // A page that is not being programmed may be blank, and read to check an erase.
        let mut changes = self.programs.get(&block).into_iter().flatten().rev();
        let own = changes.find(|(number, _)| [page, ERASE].contains(number)).map(|x| x.1);
        let id = self.events.add(steps, is_urgent, &[start, own.unwrap_or(NO_JOB)]);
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
        let mut steps = vec![Step::Take(die)];
        for step in &busy.steps {
            steps.extend(hold(channel, step.channel_us).chain([wait(step.die_us)]));
        }
        steps.push(Step::Give(die));
        let id = self.events.add(steps, false, &after);
        self.last_change[die] = id;
        let programs = self.programs.entry(block).or_default();
        push(programs, (if is_erase { ERASE } else { page }, id), |x| self.events.is_pending(x.1));
        id
    }
}
