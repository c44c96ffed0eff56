//! A power cut at every operation of a workload.

use crate::boundary::{
    QmbcChip, QmbcStatus, fail, given, guard, items, take_last_error, text, to_chars,
};
use qmbc_flash::bus::spi;
use qmbc_flash::chip::Chip;
use qmbc_flash::sweep::{self, DEFAULT_DEPTHS, Firmware, Outcome};
use qmbc_flash::{Error, Result, counted};
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::mem::MaybeUninit;

const MAX_NOTES: usize = 1 << 30;
/// qmbc_last_error() has this many of the failures.
const LISTED: usize = 3;

/// A stage of a run. It returns 0 if all went well, and otherwise, best, qmbc_sweep_fail("why").
/// It must not free the chip, which lasts until the run ends. It must return, though it may setjmp
/// and have the glue longjmp back to it when power is lost.
pub type QmbcStage = Option<
    unsafe extern "C" fn(chip: *mut QmbcChip, notes: *mut c_void, context: *mut c_void) -> c_int,
>;

/// Leave zero what you do not need.
#[repr(C)]
pub struct QmbcSweep {
    /// Starts the firmware and does its work, noting what has been acknowledged. It must do the same
    /// on every run. Once power is lost it should return, and what it returns is then ignored.
    pub workload: QmbcStage,
    /// Runs after that, with the chip as at power-on: starts the firmware again, and checks the notes.
    /// A driver's mistake fails a run only if it is raised, or if this asks qmbc_log_length for it.
    pub check: QmbcStage,
    /// Both stages get this many bytes of `notes`, zeroed for each run.
    pub notes_size: usize,
    /// Every callback gets this as it is.
    pub context: *mut c_void,
    /// How far the cut operation gets, each from 0 to 1. With `depths_length` 0: 0.05, 0.5, 0.66 and
    /// 0.95. An SLC page that is cut at 0.66 is nearly right, and only its ECC status tells.
    pub depths: *const f64,
    pub depths_length: usize,
    /// An id, such as "seed1-op12-at0.5", to make only that run. An id in the environment variable
    /// QMBC_EMU_REPLAY is run first if it has the chip's seed, and ends the sweep if it fails.
    pub replay: *const c_char,
    /// Told of each failed run once the sweep is over.
    pub on_failure: Option<
        unsafe extern "C" fn(id: *const c_char, message: *const c_char, context: *mut c_void),
    >,
}

#[repr(C)]
pub struct QmbcSweepReport {
    /// Programs and erases in the workload.
    pub operations: u64,
    pub runs: u64,
    pub failures: u64,
    /// Of the first failure; empty if there is none.
    pub replay: [c_char; 96],
}

/// Calls the user's stages. The chip is boxed, so that both see it at one address.
struct Stages<'a> {
    sweep: &'a QmbcSweep,
    spi: spi::Bus,
    chip: Option<Box<QmbcChip>>,
    /// In words that are aligned for anything.
    notes: Vec<u128>,
}

impl Stages<'_> {
    fn handle(&mut self) -> &mut QmbcChip {
        self.chip.as_mut().expect("a run has begun")
    }

    fn call(&mut self, role: &str, stage: QmbcStage) -> Option<String> {
        take_last_error();
        // SAFETY: the header's contract; the chip and the notes outlive the call.
        let code =
            unsafe { stage?(self.handle(), self.notes.as_mut_ptr().cast(), self.sweep.context) };
        (code != 0).then(|| match take_last_error() {
            why if why.is_empty() => format!("the {role} returned {code}"),
            why if code == QmbcStatus::QmbcErrorSweep as c_int => why,
            why => format!("the {role} returned {code}; the last error was: {why}"),
        })
    }
}

impl Firmware for Stages<'_> {
    fn begin(&mut self, chip: Chip) {
        self.chip = Some(Box::new(QmbcChip { spi: self.spi, ..chip.into() }));
        self.notes.fill(0);
    }

    fn chip(&mut self) -> &mut Chip {
        self.handle().chip.get_mut()
    }

    fn workload(&mut self) -> Option<String> {
        self.call("workload", self.sweep.workload)
    }

    fn check(&mut self) -> Option<String> {
        self.call("check", self.sweep.check)
    }
}

/// For a stage to return: `return qmbc_sweep_fail("sector 3 has old data");`. `why` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_sweep_fail(why: *const c_char) -> c_int {
    // SAFETY: not NULL, and the caller promises a terminated string.
    let why = (!why.is_null()).then(|| unsafe { CStr::from_ptr(why) }.to_string_lossy().into());
    fail(QmbcStatus::QmbcErrorSweep, why.unwrap_or_default()) as c_int
}

/// # Safety
/// The pointers in `sweep` keep the header's contract.
unsafe fn run(chip: Option<&QmbcChip>, sweep: &QmbcSweep) -> Result<Outcome> {
    given("workload", sweep.workload).and(given("check", sweep.check))?;
    if sweep.notes_size > MAX_NOTES {
        let size = sweep.notes_size;
        return Err(Error::Input(format!("notes_size is {size}; it must be at most {MAX_NOTES}")));
    }
    // A copy, so that nothing of the caller's chip is held while the stages run.
    let QmbcChip { chip, spi, .. } = given("chip", chip)?;
    let (base, spi) = (chip.borrow_mut().visit(|chip| chip.fork())?, *spi);
    let notes = vec![0; sweep.notes_size.div_ceil(size_of::<u128>()).max(1)];
    let mut stages = Stages { sweep, spi, chip: None, notes };
    // SAFETY: the caller's promise.
    let id = if sweep.replay.is_null() { "" } else { unsafe { text("replay", sweep.replay) }? };
    if !id.is_empty() {
        return sweep::replay(&base, &mut stages, id);
    }
    // SAFETY: as above.
    let depths = unsafe { items("depths", sweep.depths, sweep.depths_length) }?;
    sweep::sweep(&base, &mut stages, if depths.is_empty() { &DEFAULT_DEPTHS } else { depths })
}

/// Runs the workload uncut, then with each program and erase in turn cut at each depth, every time
/// on a fork of `chip`, and then the check. If a run fails it returns QMBC_ERROR_SWEEP, and
/// qmbc_last_error() has the first failures: each with its id, its reason, and what the log says of
/// the driver. `report` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qmbc_sweep_power_cuts(
    chip: *const QmbcChip,
    sweep: Option<&QmbcSweep>,
    report: Option<&mut MaybeUninit<QmbcSweepReport>>,
) -> QmbcStatus {
    let mut outcome = Outcome::default();
    // SAFETY: the header's contract.
    let status =
        guard(|| unsafe { run(chip.as_ref(), given("sweep", sweep)?) }.map(|x| outcome = x));
    let Outcome { operations, runs, failures } = outcome;
    let first = failures.first().map(|failure| failure.id.to_string()).unwrap_or_default();
    report.map(|report| {
        let (failures, replay) = (failures.len() as u64, to_chars(&first));
        report.write(QmbcSweepReport { operations, runs, failures, replay })
    });
    if let Some(&QmbcSweep { on_failure: Some(tell), context, .. }) = sweep {
        for failure in &failures {
            let [id, message] = [failure.id.to_string(), failure.account.clone()]
                .map(|text| CString::new(text).unwrap_or_default());
            // SAFETY: the header's contract; both strings outlive the call.
            unsafe { tell(id.as_ptr(), message.as_ptr(), context) };
        }
    }
    if failures.is_empty() {
        return status;
    }
    let listed: String = failures.iter().take(LISTED).map(|x| format!("\n  {x}")).collect();
    let runs = counted(runs, "run");
    let (count, variable) = (failures.len(), sweep::REPLAY_VARIABLE);
    let message =
        format!("{count} of {runs} failed:{listed}\n  replay one with {variable}={first}");
    fail(QmbcStatus::QmbcErrorSweep, message)
}
