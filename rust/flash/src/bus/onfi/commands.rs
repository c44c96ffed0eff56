//! The command bytes.

pub const READ: u8 = 0x00;
pub const READ_START: u8 = 0x30;
pub const READ_COLUMN: u8 = 0x05;
pub const READ_COLUMN_START: u8 = 0xE0;
pub const PROGRAM: u8 = 0x80;
pub const PROGRAM_START: u8 = 0x10;
pub const WRITE_COLUMN: u8 = 0x85;
pub const ERASE: u8 = 0x60;
pub const ERASE_START: u8 = 0xD0;
pub const STATUS: u8 = 0x70;
pub const READ_ID: u8 = 0x90;
pub const PARAMETER_PAGE: u8 = 0xEC;
pub const GET_FEATURES: u8 = 0xEE;
pub const SET_FEATURES: u8 = 0xEF;
pub const RESET: u8 = 0xFF;

pub fn name(byte: u8) -> &'static str {
    match byte {
        READ => "read",
        READ_START => "confirm read",
        READ_COLUMN => "change read column",
        READ_COLUMN_START => "confirm read column",
        PROGRAM => "program",
        PROGRAM_START => "confirm program",
        WRITE_COLUMN => "change write column",
        ERASE => "erase",
        ERASE_START => "confirm erase",
        STATUS => "status",
        READ_ID => "read ID",
        PARAMETER_PAGE => "parameter page",
        GET_FEATURES => "get features",
        SET_FEATURES => "set features",
        RESET => "reset",
        _ => "unknown",
    }
}

/// The first byte of the sequence in which this one comes later, if it is such a byte.
pub fn begun_by(byte: u8) -> Option<u8> {
    match byte {
        READ_START => Some(READ),
        READ_COLUMN_START => Some(READ_COLUMN),
        PROGRAM_START | WRITE_COLUMN => Some(PROGRAM),
        ERASE_START => Some(ERASE),
        _ => None,
    }
}
