//! The transmission phase.

use super::{Fields, MAX_PAYLOAD, Phase, Session};
use crate::drive::Drive;
use crate::{Error, Result};
use qmbc_coding::counted;

const REQUEST_MAGIC: u32 = 0x2560_9513;
const REPLY_MAGIC: u32 = 0x6744_6698;

const READ: u16 = 0;
const WRITE: u16 = 1;
const DISC: u16 = 2;
const FLUSH: u16 = 3;
const TRIM: u16 = 4;
const WRITE_ZEROES: u16 = 6;
const FUA: u16 = 1;
const NO_HOLE: u16 = 2;

const EPERM: u32 = 1;
const EIO: u32 = 5;
const EINVAL: u32 = 22;
const ENOSPC: u32 = 28;

/// Zeros are written in steps of so many pages.
const ZERO_PAGES: u64 = 256;

#[derive(Clone, Copy)]
struct Request {
    flags: u16,
    command: u16,
    cookie: u64,
    offset: u64,
    length: u32,
}

impl Request {
    fn reply(&self, error: u32) -> Vec<u8> {
        [&REPLY_MAGIC.to_be_bytes()[..], &error.to_be_bytes(), &self.cookie.to_be_bytes()].concat()
    }

    /// Its error and the reason, if it is not to reach the drive.
    fn refusal(&self, drive: &Drive) -> Option<(u32, &'static str)> {
        let allowed = if self.command == WRITE_ZEROES { FUA | NO_HOLE } else { FUA };
        let is_inside = drive.holds(self.offset, self.length.into());
        match self.command {
            DISC => None,
            READ | WRITE | FLUSH | TRIM | WRITE_ZEROES if self.flags & !allowed != 0 => {
                Some((EINVAL, "it has a flag that was not offered"))
            }
            READ | WRITE if self.length > MAX_PAYLOAD => Some((EINVAL, "it is over 32 MiB")),
            READ | TRIM if !is_inside => Some((EINVAL, "it passes the end of the drive")),
            WRITE | WRITE_ZEROES if !is_inside => Some((ENOSPC, "it passes the end of the drive")),
            READ | WRITE | FLUSH | TRIM | WRITE_ZEROES => None,
            _ => Some((EINVAL, "there is no such command here")),
        }
    }
}

fn write_zeros(drive: &mut Drive, mut offset: u64, length: u64) -> Result<()> {
    let (end, step) = (offset + length, ZERO_PAGES * drive.page_size);
    let zeros = vec![0; step.min(length) as usize];
    while offset < end {
        let next = (offset + 1).next_multiple_of(step).min(end);
        drive.write(offset, &zeros[..(next - offset) as usize])?;
        offset = next;
    }
    Ok(())
}

impl Session {
    pub(super) fn command(
        &mut self,
        message: &mut Fields,
        drive: &mut Drive,
    ) -> Option<Result<()>> {
        if message.u32()? != REQUEST_MAGIC {
            self.hang_up("a request did not begin with NBD's magic number");
            return Some(Ok(()));
        }
        let (flags, command, cookie) = (message.u16()?, message.u16()?, message.u64()?);
        let (offset, length) = (message.u64()?, message.u32()?);
        let request = Request { flags, command, cookie, offset, length };
        let payload = if command == WRITE { length } else { 0 };
        if let Some((error, reason)) = request.refusal(drive) {
            self.answer.notes.push(format!(
                "refused command {command} for {length} at {offset}: {reason}",
                length = counted(length, "byte")
            ));
            self.refuse_payload(payload, request.reply(error));
            return Some(Ok(()));
        } else if command == DISC {
            self.phase = Phase::Ended;
            return Some(Ok(()));
        }
        let (data, start) = (message.bytes(payload as usize)?, self.answer.bytes.len());
        self.answer.bytes.extend(request.reply(0));
        let (error, note) = match self.carry_out(request, data, drive) {
            Err(Error::Lost(note)) => (EIO, note),
            Err(Error::ReadOnly(note)) => (if command == FLUSH { EIO } else { EPERM }, note),
            outcome => return Some(outcome),
        };
        self.answer.bytes.truncate(start);
        self.answer.bytes.extend(request.reply(error));
        self.answer.notes.push(note);
        Some(Ok(()))
    }

    fn carry_out(&mut self, request: Request, data: &[u8], drive: &mut Drive) -> Result<()> {
        let (Request { flags, command, offset, length, .. }, out) =
            (request, &mut self.answer.bytes);
        match command {
            READ => {
                let start = out.len();
                out.resize(start + length as usize, 0);
                return drive.read(offset, &mut out[start..]);
            }
            WRITE => drive.write(offset, data)?,
            WRITE_ZEROES if flags & NO_HOLE != 0 => write_zeros(drive, offset, length.into())?,
            WRITE_ZEROES | TRIM => drive.trim(offset, length.into())?,
            _ => {}
        }
        if command == FLUSH || flags & FUA != 0 {
            self.answer.promises = true;
            drive.flush()?;
        }
        Ok(())
    }
}
