//! Program, read and erase.

use crate::boundary::{QmbcChip, QmbcStatus, copy_out, fail, given, items, with_chip};
use qmbc_flash::Result;
use qmbc_flash::array::{Address, UNMARKED};
use qmbc_flash::cells::Settings;
use qmbc_flash::chip::{Chip, Effort, Report};
use std::mem::MaybeUninit;

/// How to sense. All zeros is a plain read.
#[repr(C)]
#[derive(Default)]
pub struct QmbcRetry {
    /// A row of the profile's retry table; 0 for none.
    pub mode: u32,
    /// Added to the mode's. Entry r - 1 is for reference r, between levels r - 1 and r.
    pub offsets: [f32; 15],
    /// A cell this near a reference is not called.
    pub guard: f32,
    /// Set bit r to leave out reference r.
    pub skipped_references: u16,
}

#[repr(C)]
pub struct QmbcReadInfo {
    pub blank: bool,
    pub rewrite_advised: bool,
    pub senses: u32,
    pub latency_us: f64,
}

fn settings(chip: &Chip, retry: Option<&QmbcRetry>) -> Result<Settings> {
    let (model, plain) = (&chip.design().die.model, QmbcRetry::default());
    let retry = retry.unwrap_or(&plain);
    let mut offsets = retry.offsets[..model.levels() - 1].to_vec();
    offsets
        .iter_mut()
        .zip(model.retry_offsets(retry.mode as usize)?)
        .for_each(|(offset, mode)| *offset += mode as f32);
    let offsets = offsets.into_iter().map(f64::from).collect();
    Ok(Settings { offsets, guard: retry.guard.into(), skipped: retry.skipped_references })
}

/// Programs a page through the ECC. Short data and spare bytes are padded with 0xFF.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_program(
    chip: Option<&mut QmbcChip>,
    block: u32,
    page: u32,
    data: *const u8,
    data_length: usize,
    spare: *const u8,
    spare_length: usize,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        // SAFETY: the header's contract.
        let (data, spare) =
            unsafe { (items("data", data, data_length)?, items("spare", spare, spare_length)?) };
        chip.program(Address { block, page }, data, spare, UNMARKED)
    })
}

/// Senses a page once and decodes it, into `page_size` bytes of `data` and `spare_size` of `spare`.
/// On QMBC_ERROR_UNCORRECTABLE they are left untouched. `retry`, `spare` and `info` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_read(
    chip: Option<&mut QmbcChip>,
    block: u32,
    page: u32,
    retry: Option<&QmbcRetry>,
    data: *mut u8,
    spare: *mut u8,
    info: Option<&mut MaybeUninit<QmbcReadInfo>>,
) -> QmbcStatus {
    let (address, mut lost) = (Address { block, page }, false);
    let status = with_chip(chip, |chip| {
        given("data", (!data.is_null()).then_some(()))?;
        let effort = Effort::Once(settings(chip, retry)?);
        let Report { ok, payload, summary, .. } = chip.read(address, None, effort)?;
        if let Some(info) = info {
            info.write(QmbcReadInfo {
                blank: summary.blank,
                rewrite_advised: summary.rewrite_advised,
                senses: summary.senses,
                latency_us: summary.latency_us,
            });
        }
        lost = !ok;
        let (bytes, more) = payload.split_at(chip.design().die.geometry.page_size as usize);
        for (bytes, buffer) in
            [(bytes, data), (more, spare)].into_iter().filter(|(_, buffer)| ok && !buffer.is_null())
        {
            // SAFETY: the comment above gives the buffers' sizes.
            unsafe { copy_out("data", bytes, buffer) }?;
        }
        Ok(())
    });
    if lost {
        fail(
            QmbcStatus::QmbcErrorUncorrectable,
            format!("{address} could not be decoded; try another retry mode"),
        )
    } else {
        status
    }
}

/// Programs up to `raw_page_size` bytes with no checksum, scrambler or ECC.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_program_raw(
    chip: Option<&mut QmbcChip>,
    block: u32,
    page: u32,
    data: *const u8,
    length: usize,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        // SAFETY: the header's contract.
        chip.array.program_raw(Address { block, page }, unsafe { items("data", data, length) }?)
    })
}

/// Reads `raw_page_size` bytes as sensed, and as many of `unknown`: a one for each bit that the
/// search did not reach. `retry` and `unknown` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_read_raw(
    chip: Option<&mut QmbcChip>,
    block: u32,
    page: u32,
    retry: Option<&QmbcRetry>,
    data: *mut u8,
    unknown: *mut u8,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        given("data", (!data.is_null()).then_some(()))?;
        let settings = settings(chip, retry)?;
        let raw = chip.array.read_raw(Address { block, page }, &settings)?;
        // SAFETY: the comment above gives the buffers' sizes.
        unsafe { copy_out("data", &raw.bytes, data) }?;
        if !unknown.is_null() {
            // SAFETY: as above.
            unsafe { copy_out("unknown", &raw.unknown, unknown) }?;
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn qmbc_erase(chip: Option<&mut QmbcChip>, block: u32) -> QmbcStatus {
    with_chip(chip, |chip| chip.array.erase(block))
}

/// Writes the bad-block marker. This works even on a block that fails.
#[unsafe(no_mangle)]
pub extern "C" fn qmbc_mark_bad(chip: Option<&mut QmbcChip>, block: u32) -> QmbcStatus {
    with_chip(chip, |chip| chip.array.mark_bad(block))
}

#[unsafe(no_mangle)]
pub extern "C" fn qmbc_is_bad(
    chip: Option<&mut QmbcChip>,
    block: u32,
    bad: Option<&mut MaybeUninit<bool>>,
) -> QmbcStatus {
    with_chip(chip, |chip| {
        chip.design().die.geometry.check_block(block)?;
        given("bad", bad)?.write(chip.array.marker(block) != UNMARKED);
        Ok(())
    })
}
