//! The chip.

use crate::code::Code;
use crate::fork::unforked;
use crate::part::Part;
use crate::profile::Model;
use crate::read::{Read, Truth, begun};
use crate::report::{Report, Totals};
use crate::selection::Selection;
use crate::shared::{Access, Shared};
use crate::status;
use crate::support::{Fields, OrRaise, fields, interruptible, lock, record};
use pyo3::prelude::*;
use qmbc_flash::array::{self, Address, Geometry, Injection};
use qmbc_flash::bus::record;
use qmbc_flash::cells::Settings;
use qmbc_flash::chip::{self, Design, Effort, Options, Origin, Reading, Shape};
use qmbc_flash::ecc::{CHECKSUM_BYTES, Choice, SCHEMES};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

/// What `__reduce__` returns: a function, and its arguments.
type Reduced<'py, Arguments> = PyResult<(Bound<'py, PyAny>, Arguments)>;
type Given<'a, 'py> = &'a Bound<'py, PyAny>;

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

impl From<chip::Chip> for Chip {
    fn from(chip: chip::Chip) -> Self {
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

pub trait Work<T>: FnOnce(&mut chip::Chip) -> qmbc_flash::Result<T> + Send {}
impl<T, F: FnOnce(&mut chip::Chip) -> qmbc_flash::Result<T> + Send> Work<T> for F {}

#[pymethods]
impl Chip {
    #[new]
    /// With a `part`, only the blocks of `geometry` count; with an `oob_size`, not its spare size.
    /// `models` are those of the cells and of the controller, and `ecc` the scheme and its code.
    fn new(
        py: Python<'_>,
        geometry: Given,
        oob_size: Option<u32>,
        part: Option<&Part>,
        models: [Option<PyRef<'_, Model>>; 2],
        ecc: (Option<String>, Option<PyRef<'_, Code>>),
        seed: u64,
    ) -> PyResult<Self> {
        let geometry: Geometry = record(geometry)?;
        let [profile, controller_profile] =
            models.map(|model| model.map(|model| model.0.profile.clone()));
        let shape = match (part, oob_size) {
            (Some(part), _) => Shape::Part(part.0.clone(), geometry.blocks),
            (None, Some(size)) => Shape::with_oob(geometry, size).or_raise()?,
            (None, None) => Shape::Protected(geometry),
        };
        let code = ecc.1.map(|code| code.0.clone());
        let ecc = ecc.0.as_deref().map(Choice::parse).transpose().or_raise()?;
        let options = Options { profile, controller_profile, ecc, code };
        // Default codes are kept behind a lock. Planning a user's takes none, and may take long.
        let design = move || match options.code {
            None => unforked(|| Design::new(shape, options, seed)),
            Some(_) => Design::new(shape, options, seed),
        };
        interruptible(py, design)?.map(|design| chip::Chip::new(design).into()).or_raise()
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, read_only: bool) -> PyResult<Self> {
        let open = move || unforked(|| chip::Chip::open(&path, read_only));
        interruptible(py, open)?.map(Self::from).or_raise()
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, image: &[u8], rest: &[u8]) -> PyResult<Self> {
        py.detach(|| unforked(|| chip::Chip::from_bytes(image, rest))).map(Self::from).or_raise()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> Reduced<'py, (Vec<u8>, Vec<u8>)> {
        let bytes = self.settled(py, |chip| chip.to_bytes())?;
        Ok((py.get_type::<Self>().getattr("from_bytes")?, bytes))
    }

    fn save_as(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        self.settled(py, |chip| chip.save_as(&path, overwrite))
    }

    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        self.look(py, |chip| chip.array.verify())
    }

    fn postpone_folds(&self, py: Python<'_>, postpones: bool) -> PyResult<()> {
        self.look(py, |chip| {
            chip.array.postpone_folds(postpones);
            Ok(())
        })
    }

    fn sync(&self, py: Python<'_>) -> PyResult<()> {
        self.look(py, |chip| chip.array.sync())
    }

    fn restore(&self, py: Python<'_>, snapshot: &Snapshot) -> PyResult<()> {
        self.change(py, |chip| chip.restore(&snapshot.0))
    }

    fn fork(&self, py: Python<'_>) -> PyResult<Self> {
        self.settled(py, |chip| chip.fork()).map(Self::from)
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.shared.close(py)
    }

    // What it is, and what state it is in.

    fn sizes(&self) -> status::Sizes {
        status::Sizes::of(&self.design)
    }

    fn profile(&self, py: Python<'_>) -> Fields {
        fields(py, &self.design.die.model.profile)
    }

    fn controller_profile(&self, py: Python<'_>) -> Fields {
        fields(py, &self.design.controller_profile())
    }

    fn is_informed(&self) -> bool {
        self.design.die.is_informed()
    }

    fn part(&self) -> Option<Part> {
        self.design.part.clone().map(Part)
    }

    /// `None` under BCH.
    fn code(&self, whole_page: bool) -> Option<Code> {
        let qary = self.design.ldpc.as_ref()?;
        Some(Code(if whole_page { &qary.page_code } else { &qary.code }.clone()))
    }

    fn word_line(&self, page: u32) -> status::WordLine {
        status::WordLine::of(&self.design.die, page)
    }

    fn status(&self, py: Python<'_>) -> Fields {
        fields(py, &self.look(py, |chip| Ok(status::Status::of(&chip.array)))?)
    }

    fn faults(&self, py: Python<'_>) -> Fields {
        fields(py, &self.look(py, |chip| Ok(chip.array.state().faults.clone()))?)
    }

    fn log(&self, py: Python<'_>) -> Fields {
        fields(py, &self.look(py, |chip| Ok(chip.array.log().entries().clone()))?)
    }

    fn bad_blocks(&self, py: Python<'_>) -> PyResult<Vec<u32>> {
        self.look(py, |chip| Ok(chip.array.bad_blocks()))
    }

    fn marks(&self, py: Python<'_>, block: u32) -> PyResult<BTreeMap<u32, [u8; 2]>> {
        self.look(py, |chip| Ok(chip.array.marks(block)))
    }

    fn blocks(&self, py: Python<'_>, kind: Given) -> PyResult<Vec<u32>> {
        let kind = record(kind)?;
        self.look(py, |chip| Ok(chip.array.blocks(kind).collect()))
    }

    fn last_written_block(&self, py: Python<'_>) -> PyResult<Option<u32>> {
        self.look(py, |chip| Ok(chip.array.blocks(array::BlockKind::Written).next_back()))
    }

    fn block(&self, py: Python<'_>, block: u32) -> PyResult<status::Block> {
        self.look(py, |chip| Ok(status::Block::of(&chip.array, block)))
    }

    fn runs(&self, py: Python<'_>, block: u32) -> PyResult<Vec<status::Run>> {
        self.look(py, |chip| Ok(status::Run::all_of(&chip.array, block)))
    }

    fn page(&self, py: Python<'_>, block: u32, page: u32) -> PyResult<status::Page> {
        self.look(py, |chip| status::Page::of(&chip.array, Address { block, page }))
    }

    fn injection(&self, py: Python<'_>, block: u32, page: u32) -> Fields {
        let page = self.look(py, |chip| chip.array.page(Address { block, page }))?;
        fields(py, &page.unwrap_or_default().injection)
    }

    fn select(&self, py: Python<'_>, block: Option<u32>, blanks: bool) -> PyResult<Selection> {
        self.look(py, |chip| chip.array.select(block, blanks)).map(Selection)
    }

    // Program and erase.

    fn program(
        &self,
        py: Python<'_>,
        block: u32,
        page: u32,
        data: &[u8],
        spare: &[u8],
    ) -> PyResult<()> {
        self.change(py, |chip| chip.program(Address { block, page }, data, spare))
    }

    fn program_whole(
        &self,
        py: Python<'_>,
        block: u32,
        page: u32,
        data: &[u8],
        oob: &[u8],
        dumped: bool,
    ) -> PyResult<()> {
        let origin = if dumped { Origin::Dump } else { Origin::Rewrite };
        self.change(py, |chip| chip.program_whole(Address { block, page }, data, oob, origin))
    }

    fn program_pages(
        &self,
        py: Python<'_>,
        addresses: Vec<(u32, u32)>,
        data: &[u8],
        threads: usize,
    ) -> PyResult<()> {
        let addresses: Vec<_> =
            addresses.into_iter().map(|(block, page)| Address { block, page }).collect();
        self.change(py, |chip| chip.program_pages(&addresses, data, threads))
    }

    fn program_raw(&self, py: Python<'_>, block: u32, page: u32, data: &[u8]) -> PyResult<()> {
        self.change(py, |chip| chip.array.program_raw(Address { block, page }, data))
    }

    fn erase(&self, py: Python<'_>, block: u32) -> PyResult<()> {
        self.change(py, |chip| chip.array.erase(block))
    }

    fn discard(&self, py: Python<'_>, block: u32) -> PyResult<()> {
        self.change(py, |chip| chip.array.discard(block))
    }

    fn mark_bad(&self, py: Python<'_>, block: u32) -> PyResult<()> {
        self.change(py, |chip| chip.array.mark_bad(block))
    }

    fn set_mark(&self, py: Python<'_>, block: u32, page: u32, mark: [u8; 2]) -> PyResult<()> {
        self.change(py, |chip| chip.array.set_mark(Address { block, page }, mark))
    }

    // Reads.

    /// Under the default policy.
    fn read(
        &self,
        py: Python<'_>,
        block: u32,
        page: u32,
        extra: Option<Given>,
    ) -> PyResult<Report> {
        let (address, extra) = (Address { block, page }, extra.map(record).transpose()?);
        Report::new(py, self.change(py, |chip| chip.read(address, extra.as_ref(), Effort::Ladder))?)
    }

    fn read_pages(
        &self,
        py: Python<'_>,
        pages: &mut Selection,
        most: usize,
        how: Given,
        totals: &mut Totals,
    ) -> PyResult<Vec<u8>> {
        let how: Reading = record(how)?;
        self.change(py, |chip| chip.read_pages(&mut pages.0, most, &how, &mut totals.0))
    }

    fn read_raw(
        &self,
        py: Python<'_>,
        block: u32,
        page: u32,
        settings: Given,
    ) -> PyResult<status::RawPage> {
        let (address, settings): (_, Settings) = (Address { block, page }, record(settings)?);
        self.change(py, |chip| chip.array.read_raw(address, &settings)).map(Into::into)
    }

    fn begin_read(
        &self,
        py: Python<'_>,
        block: u32,
        page: u32,
        extra: Option<Given>,
    ) -> PyResult<(Read, Truth)> {
        let (address, extra) = (Address { block, page }, extra.map(record).transpose()?);
        self.settled(py, |chip| chip.begin_read(address, extra.as_ref())).map(begun)
    }

    fn peek(&self, py: Python<'_>, block: u32, page: u32) -> PyResult<(Read, Truth)> {
        self.look(py, |chip| chip.peek(Address { block, page })).map(begun)
    }

    /// Ends a policy's read, which has failed unless it delivers the page.
    fn finish_read(&self, py: Python<'_>, read: &Read, truth: &Truth) -> PyResult<Report> {
        Report::new(py, self.change(py, |chip| chip.finish_read(&lock(&read.0), &truth.0))?)
    }

    /// Ends a read by hand.
    fn charge(&self, py: Python<'_>, read: &Read) -> PyResult<()> {
        self.change(py, |chip| chip.array.charge(lock(&read.0).cost()))
    }

    // What a test does to it.

    fn set_faults(&self, py: Python<'_>, faults: Given) -> PyResult<()> {
        let faults = record(faults)?;
        self.change(py, |chip| chip.array.set_faults(faults))
    }

    fn set_strict(&self, py: Python<'_>, strict: bool) -> PyResult<()> {
        self.change(py, |chip| chip.array.set_strict(strict))
    }

    fn clear_log(&self, py: Python<'_>) -> PyResult<()> {
        self.change(py, |chip| {
            chip.array.clear_log();
            Ok(())
        })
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
        self.change(py, |chip| chip.array.age(block, pe_cycles, reads, days, celsius))
    }

    fn check_injection(&self, injection: Given) -> PyResult<()> {
        record::<Injection>(injection)?.check(&self.design.die).or_raise()
    }

    /// With no `injection`, clears the pages.
    fn inject_pages(
        &self,
        py: Python<'_>,
        pages: &mut Selection,
        most: usize,
        injection: Option<Given>,
    ) -> PyResult<()> {
        let (replace, injection) =
            (injection.is_none(), injection.map(record).transpose()?.unwrap_or_default());
        self.change(py, |chip| chip.inject_pages(&mut pages.0, most, &injection, replace))
    }

    fn flip_bits(&self, py: Python<'_>, block: u32, page: u32, bits: Vec<u32>) -> PyResult<()> {
        self.change(py, |chip| chip.array.flip_bits(Address { block, page }, &bits))
    }

    fn power_cycle(&self, py: Python<'_>) -> PyResult<()> {
        self.change(py, record::power_cycle)
    }

    fn cut_power(&self, py: Python<'_>, after: u64, progress: f32) -> PyResult<()> {
        self.change(py, |chip| chip.array.cut_power(after, progress))
    }

    fn cut_supply(&self, py: Python<'_>, after: u64, progress: f32) -> PyResult<()> {
        self.change(py, |chip| chip.array.cut_supply(after, progress))
    }

    fn power_on(&self, py: Python<'_>) -> PyResult<()> {
        self.change(py, |chip| chip.array.power_on())
    }
}

#[pyfunction]
fn default_spare_size(page_size: u32) -> u32 {
    Geometry::default_spare_size(page_size)
}

/// A scheme's name and options in their one spelling.
#[pyfunction]
fn spelt_scheme(text: &str) -> PyResult<String> {
    Choice::parse(text).map(|choice| choice.to_string()).or_raise()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("CHECKSUM_BYTES", CHECKSUM_BYTES)?;
    module.add("SCHEMES", SCHEMES.map(|scheme| scheme.1))?;
    module.add_function(wrap_pyfunction!(spelt_scheme, module)?)?;
    module.add("DEFAULT_GEOMETRY", fields(module.py(), &Geometry::DEFAULT)?)?;
    module.add("LARGEST_GEOMETRY", fields(module.py(), &Geometry::LARGEST)?)?;
    module.add("MAX_STRESS", array::MAX_STRESS)?;
    module.add("MAX_THREADS", chip::MAX_THREADS)?;
    module.add_function(wrap_pyfunction!(default_spare_size, module)?)?;
    module.add_class::<Snapshot>()?;
    module.add_class::<Chip>()
}
