//! The ONFI parameter page, laid out as the Linux raw NAND driver reads it. SPI parts have one too.

use super::onfi::Layout;
use super::register::View;
use crate::chip::Chip;
use crate::part::Times;

const SIZE: usize = 256;
const COPIES: usize = 3;
/// Revisions 1.0 to 2.3; drivers test the bits of the older ones too.
const REVISIONS: u64 = 0b11_1110;
const GET_AND_SET_FEATURES: u64 = 1 << 2;
const NON_SEQUENTIAL_PROGRAMS: u64 = 1 << 2;
/// The step and the field of Linux's software BCH.
const ECC_STEP: u64 = 512;
const ECC_BITS_PER_FLIP: u64 = 13;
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

/// The strongest BCH that fits a spare area beside the mark. Any chip's cells are safe to ask it for.
fn fitting_strength(page_size: u64, spare: u64) -> u64 {
    let bytes = spare.saturating_sub(2) / page_size.div_ceil(ECC_STEP);
    (8 * bytes / ECC_BITS_PER_FLIP).clamp(1, 0xFE)
}

/// All copies. The spare size is a datasheet's, or else that of `view`.
pub fn page(chip: &Chip, view: View) -> Vec<u8> {
    let (die, faults) = (chip.array.die(), &chip.array.state().faults);
    let (geometry, profile, part) =
        (die.geometry, &die.model.profile, chip.design().part.as_deref());
    let (page_size, layout) = (u64::from(geometry.page_size), Layout::new(die));
    let spare = match die.spare.as_datasheet {
        true => die.spare.size as u64,
        false => view.size(chip) as u64 - page_size,
    };
    let read = die.times().longest_plain_read(die.model.bits());
    let own = Times { read, program: profile.program_us, erase: profile.erase_us };
    let longest = part.and_then(|part| part.longest_us).unwrap_or(own);
    // A page that is one codeword takes one program, whatever the part would allow.
    let (sectors, programs) = match part.filter(|_| die.spare.in_sectors) {
        Some(part) => (part.sector_count() as u64, part.programs_per_page),
        None => (1, 1),
    };
    let most_bad = part.and_then(|part| part.most_bad_blocks).unwrap_or(geometry.blocks / 50);
    let strength = match part {
        // SPI drivers take this for what the host must correct, and turn the part's own ECC off.
        Some(part) if part.spi.is_some() => 0,
        Some(part) => part.ecc.strength.into(),
        None => fitting_strength(page_size, spare),
    };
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
        (64, 1, part.map_or(MAKER_ID, |part| part.id[0]).into()),
        (80, 4, page_size),
        (84, 2, spare),
        (86, 4, page_size / sectors),
        (90, 2, spare / sectors),
        (92, 4, geometry.pages_per_block.into()),
        (96, 4, geometry.blocks.into()),
        (100, 1, 1),
        (101, 1, (layout.column_cycles << 4 | layout.stated_row_cycles) as u64),
        (102, 1, part.map_or(die.model.bits() as u64, |_| 1)),
        (103, 2, (faults.bad_blocks.len() as u64).max(most_bad.into())),
        (105, 2, cycles | power << 8),
        (107, 1, u64::from(!faults.bad_blocks.contains(&0))),
        (110, 1, programs.into()),
        (112, 1, strength),
        (113, 1, part.map_or(0, |part| part.planes.ilog2().into())),
        (129, 2, 0b11_1111),
        (133, 2, longest.program.max(own.program).ceil() as u64),
        (135, 2, longest.erase.max(own.erase).ceil() as u64),
        (137, 2, longest.read.max(own.read).ceil() as u64),
        (164, 2, 1),
        (180, 1, die.belief.profile.retry_table.len() as u64 + 1),
    ] {
        let capped = value.min((1 << (8 * size)) - 1);
        page[offset..][..size].copy_from_slice(&capped.to_le_bytes()[..size]);
    }
    let (maker, model) = part.map_or(("QMBC-EMU", &profile.name), |part| (&part.maker, &part.name));
    for (offset, size, text) in [(0, 4, "ONFI"), (32, 12, maker), (44, 20, model)] {
        let text = text.to_uppercase();
        let letters = text.bytes().filter(u8::is_ascii_graphic).chain(std::iter::repeat(b' '));
        page[offset..][..size].iter_mut().zip(letters).for_each(|(byte, letter)| *byte = letter);
    }
    let checksum = crc(&page[..SIZE - 2]);
    page[SIZE - 2..].copy_from_slice(&checksum.to_le_bytes());
    page.repeat(COPIES)
}
