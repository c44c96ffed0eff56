//! Program, read and erase.

use crate::boundary::{QmbcChip, QmbcStatus, copy_out, fail, given, items, with_chip};
use qmbc_flash::array::Address;
use qmbc_flash::cells::{Settings, erased_bits};
use qmbc_flash::chip::{Chip, Effort, Report, Summary};
use qmbc_flash::controller::{Decoder, ladder};
use qmbc_flash::{Error, Result};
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

/// The default retry policy, which places its own references.
pub const QMBC_READ_LADDER: u32 = 0;
/// One search, the set decoder, and then the soft one, as on-die ECC and qmbc_read do.
pub const QMBC_READ_PLAIN: u32 = 1;
/// One search, and only the set decoder.
pub const QMBC_READ_SET: u32 = 2;
/// One search, and the maximum-likelihood decoder of erasures.
pub const QMBC_READ_ML: u32 = 3;

#[repr(C)]
pub struct QmbcReadReport {
    pub blank: bool,
    pub rewrite_advised: bool,
    /// BCH took wrong data for right. The pins would pass it on; this read fails.
    pub miscorrected: bool,
    /// Bits that BCH mended, or wrong cells that the soft decoder did.
    pub corrections: u32,
    /// The most of those bits in one sector; 0 if the ECC has no sectors.
    pub worst_sector: u32,
    /// Those that the first search left unknown.
    pub erased_bits: u32,
    pub retries: u32,
    pub senses: u32,
    pub latency_us: f64,
}

fn settings(chip: &Chip, retry: Option<&QmbcRetry>) -> Result<Settings> {
    let (model, plain) = (&chip.design().die.belief, QmbcRetry::default());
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
        chip.program(Address { block, page }, data, spare)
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
    let tell = |Report { summary, .. }: &Report| {
        let Summary { blank, rewrite_advised, senses, latency_us, .. } = *summary;
        info.map(|info| info.write(QmbcReadInfo { blank, rewrite_advised, senses, latency_us }));
    };
    // SAFETY: the comment above gives the buffers' sizes.
    unsafe { read(chip, Address { block, page }, QMBC_READ_PLAIN, retry, [data, spare], tell) }
}

/// qmbc_read under a `policy`, one of QMBC_READ_*, and with a fuller report. The ladder takes no
/// `retry`. BCH stands for every decoder, and with a part's own the ladder reads only once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_read_with(
    chip: Option<&mut QmbcChip>,
    block: u32,
    page: u32,
    policy: u32,
    retry: Option<&QmbcRetry>,
    data: *mut u8,
    spare: *mut u8,
    report: Option<&mut MaybeUninit<QmbcReadReport>>,
) -> QmbcStatus {
    let tell = |Report { summary, sectors, .. }: &Report| {
        let told = QmbcReadReport {
            blank: summary.blank,
            rewrite_advised: summary.rewrite_advised,
            miscorrected: summary.miscorrected,
            corrections: summary.corrections,
            worst_sector: sectors.iter().flatten().copied().max().unwrap_or(0),
            erased_bits: erased_bits(&summary.erasures) as u32,
            retries: summary.retries,
            senses: summary.senses,
            latency_us: summary.latency_us,
        };
        report.map(|report| report.write(told));
    };
    // SAFETY: as for qmbc_read.
    unsafe { read(chip, Address { block, page }, policy, retry, [data, spare], tell) }
}

fn effort(chip: &Chip, policy: u32, retry: Option<&QmbcRetry>) -> Result<Effort> {
    let decoders: &[Decoder] = match (policy, retry) {
        (QMBC_READ_LADDER, None) => return Ok(Effort::Ladder),
        (QMBC_READ_LADDER, Some(_)) => {
            return Err(Error::Input(
                "the ladder places its own references; pass retry as NULL".into(),
            ));
        }
        (QMBC_READ_PLAIN, _) => ladder::ON_DIE,
        (QMBC_READ_SET, _) => &[Decoder::Set],
        (QMBC_READ_ML, _) => &[Decoder::Ml],
        _ => return Err(Error::Input(format!("policy is {policy}; pass one of QMBC_READ_*"))),
    };
    Ok(Effort::Once(settings(chip, retry)?, decoders))
}

/// `buffers` have room for the data, and for the spare bytes unless that one is NULL.
unsafe fn read(
    chip: Option<&mut QmbcChip>,
    address: Address,
    policy: u32,
    retry: Option<&QmbcRetry>,
    buffers: [*mut u8; 2],
    tell: impl FnOnce(&Report),
) -> QmbcStatus {
    let mut loss = None;
    let status = with_chip(chip, |chip| {
        given("data", (!buffers[0].is_null()).then_some(()))?;
        let report = chip.read(address, None, effort(chip, policy, retry)?)?;
        tell(&report);
        if !report.ok {
            loss = Some(match policy {
                _ if report.summary.miscorrected => {
                    "was miscorrected: the ECC took wrong data for right"
                }
                QMBC_READ_LADDER => "could not be decoded",
                _ => "could not be decoded; try another retry mode",
            });
            return Ok(());
        }
        let (data, spare) = report.payload.split_at(chip.design().die.geometry.page_size as usize);
        for (bytes, buffer) in [data, spare].into_iter().zip(buffers).filter(|x| !x.1.is_null()) {
            // SAFETY: the caller's promise.
            unsafe { copy_out("data", bytes, buffer) }?;
        }
        Ok(())
    });
    loss.map_or(status, |loss| {
        fail(QmbcStatus::QmbcErrorUncorrectable, format!("{address} {loss}"))
    })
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
        given("bad", bad)?.write(chip.array.is_marked(block));
        Ok(())
    })
}
