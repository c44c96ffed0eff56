//! Chips with another ECC scheme, and the pages that share a word line under it.

use crate::boundary::{QmbcChip, QmbcStatus, given, hand_over, text, to_chars, with_chip};
use crate::chip::{self, QmbcConfig};
use crate::part::{self, QmbcPartConfig};
use qmbc_flash::Result;
use qmbc_flash::array::Address;
use qmbc_flash::ecc::Choice;
use std::ffi::c_char;
use std::mem::MaybeUninit;

#[repr(C)]
pub struct QmbcWordLine {
    /// The scheme's name, without its options.
    pub ecc: [c_char; 16],
    /// "lsb", "csb", "msb" or "tsb"; empty if the page is no Gray page.
    pub page_type: [c_char; 4],
    pub first_page: u32,
    /// A cut in the program of one of them can destroy those before it.
    pub pages: u32,
}

unsafe fn chosen(ecc: *const c_char) -> Result<Option<Choice>> {
    // SAFETY: the header's contract.
    (!ecc.is_null()).then(|| Choice::parse(unsafe { text("ecc", ecc) }?)).transpose()
}

/// qmbc_new with a scheme: "qary", "bch", "ldpc" or "ldpc-wordline", with any options, as in
/// "bch(strength=40)"; NULL for the default. An `oob_size` other than 0 is qmbc_new_with_oob's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_new_with_ecc(
    config: Option<&QmbcConfig>,
    ecc: *const c_char,
    oob_size: u32,
    out: Option<&mut MaybeUninit<*mut QmbcChip>>,
) -> QmbcStatus {
    // SAFETY: the header's contract.
    hand_over(out, || unsafe {
        chip::make(config, Some(oob_size).filter(|&x| x > 0), chosen(ecc)?)
    })
}

/// qmbc_new_part with such a scheme behind the part's pins.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_new_part_with_ecc(
    part: *const c_char,
    config: Option<&QmbcPartConfig>,
    ecc: *const c_char,
    out: Option<&mut MaybeUninit<*mut QmbcChip>>,
) -> QmbcStatus {
    // SAFETY: the header's contract.
    hand_over(out, || unsafe { part::make(part, config, chosen(ecc)?) })
}

/// The word line that `page` of any block is on.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_word_line(
    chip: Option<&mut QmbcChip>,
    page: u32,
    word_line: Option<&mut MaybeUninit<QmbcWordLine>>,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        let (design, die) = (chip.design(), chip.array.die());
        die.geometry.check_address(Address { block: 0, page })?;
        given("word_line", word_line)?.write(QmbcWordLine {
            ecc: to_chars(design.ecc.name()),
            page_type: to_chars(die.page_type(page).map_or("", |kind| kind.name())),
            first_page: die.sharing(page).start,
            pages: die.sharing(page).len() as u32,
        });
        Ok(())
    })
}
