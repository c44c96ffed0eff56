//! The chip. Records with many fields cross as JSON.

use crate::code::Code;
use crate::fork::unforked;
use crate::reader::{Outcome, Reader, Summary, outcome_tuple, summary};
use crate::shared::{Access, Shared};
use crate::support::{OrRaise, from_json, interruptible, lock, to_json};
use pyo3::prelude::*;
use qmbc_flash::pages::Flags;
use qmbc_flash::read::{Decoder, Settings, Status};
use qmbc_flash::state::UNMARKED;
use qmbc_flash::{self as flash, Address, Design, Geometry, chip};
use serde_json::json;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

/// What `__reduce__` returns: a function, and its arguments.
type Reduced<'py, Arguments> = PyResult<(Bound<'py, PyAny>, Arguments)>;
type QuickRead = (Summary, Vec<u32>, Vec<Outcome>);

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Snapshot(chip::Snapshot);

#[pymethods]
impl Snapshot {
    #[staticmethod]
    fn of(py: Python<'_>, chip: &Chip) -> PyResult<Self> {
        chip.settled(py, |chip| chip.snapshot()).map(Self)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> Reduced<'py, (Chip,)> {
        Ok((py.get_type::<Self>().getattr("of")?, (self.0.to_chip().into(),)))
    }
}

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Chip {
    design: Arc<Design>,
    pub shared: Shared,
}

impl From<flash::Chip> for Chip {
    fn from(chip: flash::Chip) -> Self {
        Self { design: chip.design().clone(), shared: Shared::new(chip) }
    }
}

impl Chip {
    pub fn look<T: Send>(&self, py: Python<'_>, work: impl Work<T>) -> PyResult<T> {
        self.shared.with(py, Access::Look, work)
    }

    fn settled<T: Send>(&self, py: Python<'_>, work: impl Work<T>) -> PyResult<T> {
        self.shared.with(py, Access::Settled, work)
    }

    pub fn change<T: Send>(&self, py: Python<'_>, work: impl Work<T>) -> PyResult<T> {
        self.shared.with(py, Access::Change, work)
    }
}

pub trait Work<T>: FnOnce(&mut flash::Chip) -> flash::Result<T> + Send {}
impl<T, F: FnOnce(&mut flash::Chip) -> flash::Result<T> + Send> Work<T> for F {}

#[pymethods]
impl Chip {
    #[new]
    fn new(
        py: Python<'_>,
        sizes: (u32, u32, u32, Option<u32>),
        profile: &str,
        code: Option<&Code>,
        seed: u64,
    ) -> PyResult<Self> {
        let (blocks, pages_per_block, page_size, spare_size) = sizes;
        let spare_size = spare_size.unwrap_or(Geometry::default_spare_size(page_size));
        let geometry = Geometry { blocks, pages_per_block, page_size, spare_size };
        let (profile, code) = (from_json(profile)?, code.map(|code| code.0.clone()));
        // Default codes are kept behind a lock. Planning a user's takes none, and may take long.
        let design = move || match code {
            None => unforked(|| Design::new(geometry, profile, None, seed)),
            code => Design::new(geometry, profile, code, seed),
        };
        interruptible(py, design)?.map(|design| flash::Chip::new(design).into()).or_raise()
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, read_only: bool) -> PyResult<Self> {
        let open = move || unforked(|| flash::Chip::open(&path, read_only));
        interruptible(py, open)?.map(Self::from).or_raise()
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, image: &[u8], json: &str) -> PyResult<Self> {
        py.detach(|| unforked(|| flash::Chip::from_bytes(image, json))).map(Self::from).or_raise()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> Reduced<'py, (Vec<u8>, String)> {
        let bytes = self.settled(py, |chip| chip.to_bytes())?;
        Ok((py.get_type::<Self>().getattr("from_bytes")?, bytes))
    }

    fn lacks_log(&self, py: Python<'_>) -> PyResult<bool> {
        self.look(py, |chip| Ok(chip.lacks_log()))
    }

    fn save_as(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        self.settled(py, |chip| chip.save_as(&path, overwrite))
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.shared.close(py)
    }

    /// Blocks, pages per block, page size, spare size, raw page size, cells and parity bits.
    fn sizes(&self) -> (u32, u32, u32, u32, usize, usize, usize) {
        let (design, Geometry { blocks, pages_per_block, page_size, spare_size }) =
            (&self.design, self.design.geometry);
        (
            blocks,
            pages_per_block,
            page_size,
            spare_size,
            design.raw_size(),
            design.cells(),
            design.parity_bits(),
        )
    }

    fn seed(&self) -> u64 {
        self.design.seed
    }

    fn profile(&self) -> String {
        to_json(&self.design.model.profile)
    }

    fn code(&self, whole_page: bool) -> Code {
        Code(if whole_page { self.design.page_code() } else { self.design.code() }.clone())
    }

    fn meta(&self, py: Python<'_>) -> PyResult<String> {
        self.look(py, |chip| Ok(to_json(&chip.state().meta)))
    }

    fn faults(&self, py: Python<'_>) -> PyResult<String> {
        self.look(py, |chip| Ok(to_json(&chip.state().faults)))
    }

    fn set_faults(&self, py: Python<'_>, json: &str) -> PyResult<()> {
        let faults = from_json(json)?;
        self.change(py, |chip| chip.set_faults(faults))
    }

    fn set_strict(&self, py: Python<'_>, strict: bool) -> PyResult<()> {
        self.change(py, |chip| chip.set_strict(strict))
    }

    fn log(&self, py: Python<'_>) -> PyResult<String> {
        self.look(py, |chip| Ok(to_json(chip.log().entries())))
    }

    fn clear_log(&self, py: Python<'_>) -> PyResult<()> {
        self.change(py, |chip| {
            chip.clear_log();
            Ok(())
        })
    }

    fn bad_blocks(&self, py: Python<'_>) -> PyResult<Vec<u32>> {
        self.look(py, |chip| Ok(chip.bad_blocks()))
    }

    /// The blocks that differ from a new one.
    fn touched_blocks(&self, py: Python<'_>) -> PyResult<Vec<u32>> {
        self.look(py, |chip| Ok(chip.state().blocks.keys().copied().collect()))
    }

    /// The block's pages that are not plain blanks: whether each is programmed, torn and injected.
    fn pages(&self, py: Python<'_>, block: u32) -> PyResult<Vec<(u32, bool, bool, bool)>> {
        let facts = |(page, flags): (u32, Flags)| {
            (page, flags.programmed(), flags.torn(), flags.injected())
        };
        self.look(py, |chip| Ok(chip.block(block).pages.iter().map(facts).collect()))
    }

    fn last_written_block(&self, py: Python<'_>) -> PyResult<Option<u32>> {
        self.look(py, |chip| {
            let mut blocks = chip.state().blocks.iter();
            Ok(blocks.rfind(|(_, block)| block.pages.any_programmed()).map(|(&index, _)| index))
        })
    }

    /// The blocks whose last erase was torn or failed.
    fn unerased_blocks(&self, py: Python<'_>) -> PyResult<Vec<u32>> {
        self.look(py, |chip| {
            let blocks = chip.state().blocks.iter().filter(|(_, block)| block.unfinished_erase);
            Ok(blocks.map(|(&index, _)| index).collect())
        })
    }

    fn holds_data(&self, py: Python<'_>, block: u32, page: u32) -> PyResult<bool> {
        self.look(py, |chip| {
            Ok(chip.page(Address { block, page })?.is_some_and(|page| page.holds_data()))
        })
    }

    fn marker(&self, py: Python<'_>, block: u32, page: u32) -> PyResult<u8> {
        self.look(py, |chip| {
            let address = Address { block, page };
            Ok(chip.page_marker(address, &chip.page(address)?.unwrap_or_default()))
        })
    }

    /// Cycles, reads, whether it is marked bad, and the next page that may be programmed.
    fn block(&self, py: Python<'_>, block: u32) -> PyResult<(u64, u64, bool, u32)> {
        self.look(py, |chip| {
            Ok((
                chip.pe_cycles(block),
                chip.reads(block),
                chip.marker(block) != UNMARKED,
                chip.block(block).next_page,
            ))
        })
    }

    fn page(&self, py: Python<'_>, block: u32, page: u32) -> PyResult<String> {
        self.look(py, |chip| {
            let page = chip.page(Address { block, page })?.unwrap_or_default();
            let days = page.layers.last().map(|layer| chip.state().meta.retention_days - layer.written_days);
            let torn = page.is_torn();
            Ok(to_json(&json!({"days": days, "torn": torn, "length": page.length, "injected": !page.injection.is_empty()})))
        })
    }

    fn program(
        &self,
        py: Python<'_>,
        address: (u32, u32),
        data: &[u8],
        spare: &[u8],
        marker: u8,
    ) -> PyResult<()> {
        self.change(py, |chip| {
            chip.program(Address { block: address.0, page: address.1 }, data, spare, marker)
        })
    }

    fn program_raw(&self, py: Python<'_>, block: u32, page: u32, data: &[u8]) -> PyResult<()> {
        self.change(py, |chip| chip.program_raw(Address { block, page }, data))
    }

    fn erase(&self, py: Python<'_>, block: u32) -> PyResult<()> {
        self.change(py, |chip| chip.erase(block))
    }

    fn discard(&self, py: Python<'_>, block: u32) -> PyResult<()> {
        self.change(py, |chip| chip.discard(block))
    }

    fn mark_bad(&self, py: Python<'_>, block: u32) -> PyResult<()> {
        self.change(py, |chip| chip.mark_bad(block))
    }

    fn age(
        &self,
        py: Python<'_>,
        block: Option<u32>,
        pe_cycles: u64,
        reads: u64,
        days: f64,
        celsius: Option<f64>,
    ) -> PyResult<()> {
        self.change(py, |chip| chip.age(block, pe_cycles, reads, days, celsius))
    }

    fn check_injection(&self, json: &str) -> PyResult<()> {
        from_json::<flash::injection::Injection>(json)?.check(&self.design).or_raise()
    }

    fn inject(&self, py: Python<'_>, block: u32, page: u32, json: Option<&str>) -> PyResult<()> {
        let injection = json.map(from_json).transpose()?.unwrap_or_default();
        self.change(py, |chip| chip.inject(Address { block, page }, &injection, json.is_none()))
    }

    /// A `peek` needs no power, and is not to be finished.
    fn reader(
        &self,
        py: Python<'_>,
        block: u32,
        page: u32,
        injection: Option<&str>,
        peek: bool,
    ) -> PyResult<Reader> {
        let (address, extra) = (Address { block, page }, injection.map(from_json).transpose()?);
        let begin = if peek { flash::Chip::reader } else { flash::Chip::begin_read };
        let access = if peek { Access::Look } else { Access::Settled };
        self.shared
            .with(py, access, |chip| begin(chip, address, extra.as_ref()))
            .map(|reader| Reader(Mutex::new(reader)))
    }

    /// A whole read, if one default search and the set decoder (or, on a contradiction, the soft
    /// one) are enough: its summary, its erasures, and each decode's outcome. Else nothing changes.
    fn quick_read(&self, py: Python<'_>, block: u32, page: u32) -> PyResult<Option<QuickRead>> {
        self.change(py, |chip| {
            let mut reader = chip.begin_read(Address { block, page }, None)?;
            if reader.check_blank() {
                return Ok(None);
            }
            let erased = reader.sense(Settings::default())?.erased();
            let mut outcomes = vec![reader.decode(Decoder::Set)?];
            if outcomes[0].status == Status::Contradiction && erased.iter().all(|&count| count == 0)
            {
                outcomes.push(reader.decode(Decoder::Soft)?);
            }
            if reader.failed() {
                return Ok(None);
            }
            chip.finish_read(&reader)?;
            Ok(Some((summary(&reader), erased, outcomes.into_iter().map(outcome_tuple).collect())))
        })
    }

    fn finish_read(&self, py: Python<'_>, reader: &Reader, delivered: bool) -> PyResult<()> {
        self.change(py, |chip| {
            let mut reader = lock(&reader.0);
            if !delivered {
                reader.give_up();
            }
            chip.finish_read(&reader)
        })
    }

    fn cut_power(&self, py: Python<'_>, after: u64, progress: f32) -> PyResult<()> {
        self.change(py, |chip| chip.cut_power(after, progress))
    }

    fn power_on(&self, py: Python<'_>) -> PyResult<()> {
        self.change(py, flash::Chip::power_on)
    }

    fn is_powered(&self, py: Python<'_>) -> PyResult<bool> {
        self.look(py, |chip| Ok(chip.is_powered()))
    }

    fn cut_supply(&self, py: Python<'_>, after: u64, progress: f32) -> PyResult<()> {
        self.change(py, |chip| chip.cut_supply(after, progress))
    }

    /// The programs and erases begun, and the cuts, whether or not they have been undone.
    fn supplied(&self, py: Python<'_>) -> PyResult<(u64, u64)> {
        self.look(py, |chip| Ok((chip.supply().operations, chip.supply().cuts)))
    }

    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        self.look(py, |chip| chip.verify())
    }

    fn restore(&self, py: Python<'_>, snapshot: &Snapshot) -> PyResult<()> {
        self.change(py, |chip| chip.restore(&snapshot.0))
    }

    fn fork(&self, py: Python<'_>) -> PyResult<Self> {
        self.settled(py, |chip| chip.fork()).map(Self::from)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    use flash::design::{MAX_BLOCKS, MAX_PAGE_SIZE, MAX_PAGES_PER_BLOCK, MAX_SPARE_SIZE};
    module.add("MAX_SIZES", (MAX_BLOCKS, MAX_PAGES_PER_BLOCK, MAX_PAGE_SIZE, MAX_SPARE_SIZE))?;
    module.add("MAX_STRESS", chip::MAX_STRESS)?;
    module.add_class::<Snapshot>()?;
    module.add_class::<Chip>()
}
