//! A Gray page as a controller protects it with BCH: checksummed, scrambled, and cut into sectors.

use super::framing::{CHECKSUM_BYTES, frame, unframe};
use super::{Choice, Decoded, Observed, Scheme, Sectors};
use crate::Result;
use crate::array::{Address, Geometry};
use crate::cells::Sensed;
use qmbc_coding::ensure;
use qmbc_coding::lanes::Planes;

const SECTOR_SIZE: usize = 1024;
/// In each 1,024 bytes, which gives the rate of the LDPC codes.
const STRENGTH: usize = 72;
const SECTOR_SIZES: std::ops::RangeInclusive<usize> = 16..=2048;

pub struct GrayBch {
    sectors: Sectors,
    /// Data and spare bytes.
    payload: usize,
}

impl GrayBch {
    /// Each sector has its share of the spare bytes and the checksum on top of its size, up to an
    /// eighth more.
    pub fn new(geometry: &Geometry, choice: &Choice) -> Result<Self> {
        let size = choice.sector_size.map_or(SECTOR_SIZE, |size| size as usize);
        ensure!(
            SECTOR_SIZES.contains(&size),
            "sector_size is {size}; it must be from {} to {}",
            SECTOR_SIZES.start(),
            SECTOR_SIZES.end()
        );
        let (payload, data) = (geometry.payload_size(), geometry.page_size as usize);
        let message = payload + CHECKSUM_BYTES;
        let count = data.div_ceil(size).max(message.div_ceil(size + size / 8));
        let each = message.div_ceil(count);
        let usual = (STRENGTH * each.min(size)).div_ceil(SECTOR_SIZE);
        let strength = choice.strength.map_or(usual, |bits| bits as usize);
        Ok(Self { sectors: Sectors::packed(count, each, strength)?, payload })
    }
}

impl Scheme for GrayBch {
    fn cells(&self) -> usize {
        self.sectors.cells()
    }

    fn parity_bits(&self) -> usize {
        self.sectors.parity_bits()
    }

    fn encode(&self, address: Address, mut payload: Vec<u8>) -> Planes {
        frame(address, &mut payload, (self.cells() - self.parity_bits()) / 8);
        self.sectors.encode(address, payload)
    }

    fn decode_sets(&self, sensed: &Sensed, exhaustive: bool) -> Decoded {
        self.sectors.decode_sets(sensed, exhaustive)
    }

    fn decode_soft(&self, observed: &Observed) -> Decoded {
        self.sectors.decode_soft(observed)
    }

    fn extract(&self, address: Address, word: &Planes) -> (Vec<u8>, bool) {
        let (mut bytes, _) = self.sectors.extract(address, word);
        let holds = unframe(address, &mut bytes, self.payload);
        (bytes, holds)
    }

    fn bch(&self) -> Option<&Sectors> {
        Some(&self.sectors)
    }
}
