//! The ONFI parameter page, laid out as the Linux raw NAND driver reads it.

use super::addressing::Layout;
use crate::chip::Chip;

const SIZE: usize = 256;
const COPIES: usize = 3;
/// Revisions 1.0 to 2.3; drivers test the bits of the older ones too.
const REVISIONS: u64 = 0b11_1110;
const GET_AND_SET_FEATURES: u64 = 1 << 2;
const NON_SEQUENTIAL_PROGRAMS: u64 = 1 << 2;
/// JEDEC maker codes have odd parity, so no real maker has this one.
pub const MAKER_ID: u8 = 0xD1;

/// CRC-16 with polynomial 0x8005 from 0x4F4E, high bit first.
fn crc(bytes: &[u8]) -> u16 {
    const ONFI: crc::Algorithm<u16> = crc::Algorithm {
        width: 16,
        poly: 0x8005,
        init: 0x4F4E,
        refin: false,
        refout: false,
        xorout: 0,
        check: 0x2771,
        residue: 0,
    };
    crc::Crc::<u16>::new(&ONFI).checksum(bytes)
}

/// All copies. The spare size is that of the present on-die ECC setting.
pub fn page(chip: &Chip, layout: &Layout, page_bytes: usize) -> Vec<u8> {
    let (die, faults) = (chip.array.die(), &chip.array.state().faults);
    let (geometry, profile) = (die.geometry, &die.model.profile);
    let spare = (page_bytes - geometry.page_size as usize) as u64;
    let read_us = profile.sense_us * (die.model.levels() - 1) as f64;
    // Endurance is a byte and a power of ten.
    let (mut cycles, mut power) = (faults.endurance.unwrap_or(100_000), 0);
    while cycles > 255 {
        (cycles, power) = (cycles / 10, power + 1);
    }
    let mut page = [0; SIZE];
    for (offset, size, value) in [
        (4, 2, REVISIONS),
        (6, 2, if chip.array.state().meta.lenient { NON_SEQUENTIAL_PROGRAMS } else { 0 }),
        (8, 2, GET_AND_SET_FEATURES),
        (14, 1, COPIES as u64),
        (64, 1, MAKER_ID.into()),
        (80, 4, geometry.page_size.into()),
        (84, 2, spare),
        (86, 4, geometry.page_size.into()),
        (90, 2, spare),
        (92, 4, geometry.pages_per_block.into()),
        (96, 4, geometry.blocks.into()),
        (100, 1, 1),
        (101, 1, (layout.column_cycles << 4 | layout.row_cycles) as u64),
        (102, 1, die.model.bits() as u64),
        (103, 2, (faults.bad_blocks.len() as u64).max(u64::from(geometry.blocks) / 50)),
        (105, 2, cycles | power << 8),
        (107, 1, u64::from(!faults.bad_blocks.contains(&0))),
        (110, 1, 1),
        (129, 2, 0b11_1111),
        (133, 2, profile.program_us.ceil() as u64),
        (135, 2, profile.erase_us.ceil() as u64),
        (137, 2, read_us.ceil() as u64),
        (164, 2, 1),
        (180, 1, profile.retry_table.len() as u64 + 1),
    ] {
        let capped = value.min((1 << (8 * size)) - 1);
        page[offset..][..size].copy_from_slice(&capped.to_le_bytes()[..size]);
    }
    for (offset, size, text) in
        [(0, 4, "ONFI"), (32, 12, "QMBC-EMU"), (44, 20, &profile.name.to_uppercase())]
    {
        let letters = text.bytes().filter(u8::is_ascii_graphic).chain(std::iter::repeat(b' '));
        page[offset..][..size].iter_mut().zip(letters).for_each(|(byte, letter)| *byte = letter);
    }
    let checksum = crc(&page[..SIZE - 2]);
    page[SIZE - 2..].copy_from_slice(&checksum.to_le_bytes());
    page.repeat(COPIES)
}
