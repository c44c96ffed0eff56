//! Real parts.

use crate::boundary::{QmbcChip, QmbcStatus, given, hand_over, text, to_chars, with_chip};
use qmbc_flash::cells::Profile;
use qmbc_flash::chip::{Chip, Design, Options, Shape};
use qmbc_flash::ecc::Choice;
use qmbc_flash::part::{Part, SHIPPED};
use qmbc_flash::{Error, Result};
use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::sync::LazyLock;

/// All zeros is the part as it is sold.
#[repr(C)]
#[derive(Default)]
pub struct QmbcPartConfig {
    /// NULL for SLC cells that wear, under the part's BCH. "slc" is the same without wear. Any other
    /// type or shipped profile, such as "tlc" or "cai2017-tlc", puts those cells and a GF(q) LDPC
    /// code behind the part's pins.
    pub profile: *const c_char,
    /// Only the first so many; 0 for all. On the SPI bus the others read as marked bad.
    pub blocks: u32,
    /// 0 for 1.
    pub seed: u64,
    /// As in QmbcConfig. The SPI bus always does what silicon would.
    pub lenient: bool,
}

#[repr(C)]
pub struct QmbcPartInfo {
    pub name: [c_char; 24],
    pub id: [u8; 8],
    pub id_length: u32,
    /// Otherwise it is parallel, on the ONFI bus.
    pub spi: bool,
    /// Of the real part, whatever this chip has.
    pub blocks: u32,
    pub planes: u32,
    /// The whole spare area.
    pub oob_size: u32,
    pub programs_per_page: u32,
    pub sector_size: u32,
    /// Bits corrected in a sector.
    pub ecc_strength: u32,
}

/// The name of each shipped part, from index 0 on, and then NULL.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_part_name(index: usize) -> *const c_char {
    static NAMES: LazyLock<[CString; SHIPPED.len()]> =
        LazyLock::new(|| SHIPPED.map(|(name, _)| CString::new(name).unwrap_or_default()));
    NAMES.get(index).map_or(std::ptr::null(), |name| name.as_ptr())
}

/// Makes a part in memory: a shipped one by name, such as "W25N01GV", or the one in a part file.
/// `config` may be NULL. On failure `*out` is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_new_part(
    part: *const c_char,
    config: Option<&QmbcPartConfig>,
    out: Option<&mut MaybeUninit<*mut QmbcChip>>,
) -> QmbcStatus {
    // SAFETY: the header's contract.
    hand_over(out, || unsafe { make(part, config, None) })
}

pub(crate) unsafe fn make(
    part: *const c_char,
    config: Option<&QmbcPartConfig>,
    ecc: Option<Choice>,
) -> Result<QmbcChip> {
    let &QmbcPartConfig { profile, blocks, seed, lenient } =
        config.unwrap_or(&QmbcPartConfig::default());
    // SAFETY: the header's contract.
    let part = Part::load(unsafe { text("part", part) }?)?;
    // SAFETY: as above.
    let named = || Profile::named(unsafe { text("profile", profile) }?);
    let profile = (!profile.is_null()).then(named).transpose()?;
    let blocks = if blocks == 0 { part.blocks } else { blocks };
    let options = Options { profile, ecc, ..Options::default() };
    let mut chip = Chip::new(Design::new(Shape::Part(part, blocks), options, seed.max(1))?);
    chip.array.set_strict(!lenient).map(|()| chip.into())
}

/// QMBC_ERROR_INPUT if the chip is no part.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_part_info(
    chip: Option<&mut QmbcChip>,
    info: Option<&mut MaybeUninit<QmbcPartInfo>>,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        let plain = || Error::Input("this chip is no part; make one with qmbc_new_part".into());
        let part = chip.design().part.as_ref().ok_or_else(plain)?;
        given("info", info)?.write(QmbcPartInfo {
            name: to_chars(&part.name),
            id: std::array::from_fn(|index| part.id.get(index).copied().unwrap_or(0)),
            id_length: part.id.len() as u32,
            spi: part.spi.is_some(),
            blocks: part.blocks,
            planes: part.planes,
            oob_size: part.oob_size,
            programs_per_page: part.programs_per_page,
            sector_size: part.ecc.sector_size,
            ecc_strength: part.ecc.strength,
        });
        Ok(())
    })
}
