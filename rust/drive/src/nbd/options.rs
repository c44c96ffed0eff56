//! The handshake. There is one export, and it answers to any name.

use super::{Fields, MAX_PAYLOAD, Phase, Session};
use crate::Result;
use crate::drive::Drive;

const OPTION_MAGIC: &[u8] = b"IHAVEOPT";
const REPLY_MAGIC: u64 = 0x3_E889_0455_65A9;
const FIXED_NEWSTYLE: u16 = 1;
const NO_ZEROES: u16 = 2;
/// Room for a name of the protocol's 4,096 bytes, and for every request for information.
const MAX_OPTION: u32 = 1 << 18;
const MALFORMED: &[u8] = b"the option is malformed";

const EXPORT_NAME: u32 = 1;
const ABORT: u32 = 2;
const LIST: u32 = 3;
const INFO: u32 = 6;
const GO: u32 = 7;

const REP_ACK: u32 = 1;
const REP_SERVER: u32 = 2;
const REP_INFO: u32 = 3;
const ERR_UNSUP: u32 = 1 << 31 | 1;
const ERR_INVALID: u32 = 1 << 31 | 3;
const ERR_TOO_BIG: u32 = 1 << 31 | 9;
const INFO_EXPORT: u16 = 0;
const INFO_BLOCK_SIZE: u16 = 3;

const HAS_FLAGS: u16 = 1;
const READ_ONLY: u16 = 1 << 1;
const SEND_FLUSH: u16 = 1 << 2;
const SEND_FUA: u16 = 1 << 3;
const SEND_TRIM: u16 = 1 << 5;
const SEND_WRITE_ZEROES: u16 = 1 << 6;
const CAN_MULTI_CONN: u16 = 1 << 8;

pub fn greeting() -> Vec<u8> {
    [b"NBDMAGIC", OPTION_MAGIC, &(FIXED_NEWSTYLE | NO_ZEROES).to_be_bytes()].concat()
}

fn reply(option: u32, kind: u32, data: &[u8]) -> Vec<u8> {
    let words = [option, kind, data.len() as u32].map(u32::to_be_bytes);
    [&REPLY_MAGIC.to_be_bytes(), words.as_flattened(), data].concat()
}

/// Its size and transmission flags.
fn export(drive: &Drive) -> Result<Vec<u8>> {
    let writes = match drive.report()?.read_only {
        Some(_) => READ_ONLY,
        None => SEND_TRIM | SEND_WRITE_ZEROES,
    };
    let flags = HAS_FLAGS | SEND_FLUSH | SEND_FUA | CAN_MULTI_CONN | writes;
    Ok([&drive.size().to_be_bytes()[..], &flags.to_be_bytes()].concat())
}

/// Whether the data of `INFO` or `GO` is a name and a list of requests.
fn is_query(data: &[u8]) -> Option<()> {
    let mut fields = Fields(data);
    let length = fields.u32()?;
    fields.bytes(length as usize)?;
    (usize::from(fields.u16()?) * 2 == fields.0.len()).then_some(())
}

impl Session {
    /// `None`, here and below, until the message is whole.
    pub(super) fn client_flags(&mut self, message: &mut Fields) -> Option<()> {
        let flags = message.u32()?;
        (self.phase, self.wants_zeroes) = (Phase::Options, flags & u32::from(NO_ZEROES) == 0);
        if flags & !u32::from(FIXED_NEWSTYLE | NO_ZEROES) != 0 {
            self.hang_up("the client set flags that NBD does not have");
        }
        Some(())
    }

    pub(super) fn option(&mut self, message: &mut Fields, drive: &Drive) -> Option<Result<()>> {
        if message.bytes(8)? != OPTION_MAGIC {
            self.hang_up("an option did not begin with NBD's magic number");
            return Some(Ok(()));
        }
        let (option, length) = (message.u32()?, message.u32()?);
        if length <= MAX_OPTION {
            return Some(self.answer_option(option, message.bytes(length as usize)?, drive));
        }
        match option {
            EXPORT_NAME => self.hang_up("an export's name was too long"),
            ABORT => return Some(self.answer_option(option, &[], drive)),
            INFO | GO => {
                self.refuse_payload(length, reply(option, ERR_TOO_BIG, b"the option is too long"));
            }
            LIST => self.refuse_payload(length, reply(option, ERR_INVALID, MALFORMED)),
            _ => self.refuse_payload(length, reply(option, ERR_UNSUP, &[])),
        }
        Some(Ok(()))
    }

    fn answer_option(&mut self, option: u32, data: &[u8], drive: &Drive) -> Result<()> {
        let out = &mut self.answer.bytes;
        match option {
            EXPORT_NAME => {
                out.extend(export(drive)?);
                out.extend(std::iter::repeat_n(0, if self.wants_zeroes { 124 } else { 0 }));
                self.phase = Phase::Transmission;
            }
            ABORT => {
                out.extend(reply(option, REP_ACK, &[]));
                self.phase = Phase::Ended;
            }
            LIST if data.is_empty() => {
                out.extend(reply(option, REP_SERVER, &[0; 4]));
                out.extend(reply(option, REP_ACK, &[]));
            }
            INFO | GO if is_query(data).is_some() => {
                let preferred = (drive.page_size as u32).next_power_of_two().max(512);
                let sizes = [1, preferred, MAX_PAYLOAD].map(u32::to_be_bytes).concat();
                for (kind, facts) in [(INFO_EXPORT, export(drive)?), (INFO_BLOCK_SIZE, sizes)] {
                    out.extend(reply(
                        option,
                        REP_INFO,
                        &[&kind.to_be_bytes(), &facts[..]].concat(),
                    ));
                }
                out.extend(reply(option, REP_ACK, &[]));
                if option == GO {
                    self.phase = Phase::Transmission;
                }
            }
            LIST | INFO | GO => out.extend(reply(option, ERR_INVALID, MALFORMED)),
            _ => out.extend(reply(option, ERR_UNSUP, &[])),
        }
        Ok(())
    }
}
