//! The server's side of the Network Block Device protocol, as `doc/proto.md` of the NBD project
//! specifies it: fixed newstyle negotiation and simple replies. Bytes go in and come out; the
//! caller has the sockets.

mod commands;
mod options;

use crate::Result;
use crate::drive::Drive;

/// The most that one request may read or write, which is also the protocol's default.
pub const MAX_PAYLOAD: u32 = 32 << 20;
/// No further request is begun while this much waits to be sent.
const ENOUGH_OUTPUT: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Greeted,
    Options,
    Transmission,
    Ended,
}

/// One client's connection.
pub struct Session {
    phase: Phase,
    wants_zeroes: bool,
    input: Vec<u8>,
    /// How many bytes of a refused payload are still to come. They are not kept.
    skipping: u64,
    /// The refusal, which follows them.
    held: Vec<u8>,
    answer: Answer,
}

#[derive(Default)]
pub struct Answer {
    pub bytes: Vec<u8>,
    /// Whether they tell of a flush, so that the chip must be in its image before they are sent.
    pub promises: bool,
    /// Whether more requests may be waiting, for another call.
    pub unfinished: bool,
    /// Whether the connection is to be closed once they are sent.
    pub ends: bool,
    /// What was refused or failed, for a log.
    pub notes: Vec<String>,
}

/// Takes big-endian numbers off the front of a message.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn u16(&mut self) -> Option<u16> {
        self.bytes(2)?.try_into().ok().map(u16::from_be_bytes)
    }

    fn u32(&mut self) -> Option<u32> {
        self.bytes(4)?.try_into().ok().map(u32::from_be_bytes)
    }

    fn u64(&mut self) -> Option<u64> {
        self.bytes(8)?.try_into().ok().map(u64::from_be_bytes)
    }
}

impl Default for Session {
    fn default() -> Self {
        let (wants_zeroes, input, skipping, held) = Default::default();
        let answer = Answer { bytes: options::greeting(), ..Answer::default() };
        Self { phase: Phase::Greeted, wants_zeroes, input, skipping, held, answer }
    }
}

impl Session {
    /// Serves the requests that `received` completes. The first answer begins with the greeting.
    /// An error is one that the drive cannot go on from.
    pub fn serve(&mut self, drive: &mut Drive, received: &[u8]) -> Result<Answer> {
        let mut input = std::mem::take(&mut self.input);
        input.extend_from_slice(received);
        let mut rest = &input[..];
        while self.phase != Phase::Ended && !self.answer.unfinished {
            let skipped = self.skipping.min(rest.len() as u64);
            (rest, self.skipping) = (&rest[skipped as usize..], self.skipping - skipped);
            if self.skipping > 0 {
                break;
            }
            self.answer.bytes.append(&mut self.held);
            let mut message = Fields(rest);
            let served = match self.phase {
                Phase::Greeted => self.client_flags(&mut message).map(Ok),
                Phase::Options => self.option(&mut message, drive),
                _ => self.command(&mut message, drive),
            };
            let Some(outcome) = served else { break };
            outcome?;
            rest = message.0;
            self.answer.unfinished = self.answer.bytes.len() >= ENOUGH_OUTPUT;
        }
        input.drain(..input.len() - rest.len());
        (self.input, self.answer.ends) = (input, self.phase == Phase::Ended);
        Ok(std::mem::take(&mut self.answer))
    }

    /// The protocol has no way to find the next message after such a one.
    fn hang_up(&mut self, reason: &str) {
        self.answer.notes.push(format!("closed a connection: {reason}"));
        self.phase = Phase::Ended;
    }

    fn refuse_payload(&mut self, length: u32, reply: Vec<u8>) {
        (self.skipping, self.held) = (length.into(), reply);
    }
}
