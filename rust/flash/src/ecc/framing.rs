//! What every scheme does to a payload before it is encoded: a checksum, then the scrambler.

use crate::array::Address;
use crate::stream::Stream;
use qmbc_coding::random::Rng;

pub const CHECKSUM_BYTES: usize = 4;

/// Makes a message of `size` bytes of a payload.
pub fn frame(address: Address, bytes: &mut Vec<u8>, size: usize) {
    bytes.extend(checksum(address, bytes));
    bytes.resize(size, 0);
    scramble(address, bytes);
}

/// Makes a payload of `size` bytes of a message, and says whether its checksum holds.
pub fn unframe(address: Address, bytes: &mut Vec<u8>, size: usize) -> bool {
    scramble(address, bytes);
    let holds = bytes[size..][..CHECKSUM_BYTES] == checksum(address, &bytes[..size]);
    bytes.truncate(size);
    holds
}

/// CRC-32 of the address and the payload, so that another page's codeword does not pass.
fn checksum(address: Address, payload: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&address.id().to_le_bytes());
    hasher.update(payload);
    hasher.finalize().to_le_bytes()
}

/// Makes all levels equally likely whatever the data. It is its own inverse.
fn scramble(address: Address, bytes: &mut [u8]) {
    let mut rng = Rng::new(&[Stream::Scrambler as u64, address.id()]);
    let (eights, rest) = bytes.as_chunks_mut::<8>();
    eights
        .iter_mut()
        .for_each(|eight| *eight = (u64::from_le_bytes(*eight) ^ rng.bits()).to_le_bytes());
    rest.iter_mut().zip(rng.bits().to_le_bytes()).for_each(|(byte, mask)| *byte ^= mask);
}
