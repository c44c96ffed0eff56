//! The array's side of a read: it gives out a probe, and is then charged for it.

use super::faults::{Faults, Operation};
use super::raw::Place;
use super::shared_line::SharedLine;
use super::{Address, Array, Die, Injection, Notes, Outcome, Overlay, Page, Truth, UNMARKED};
use crate::Result;
use crate::cells::{Certainty, Condition, GrayPage, Layer, Occupied, Probe, Variation, WordLine};
use crate::stream::Stream;
use qmbc_coding::lanes::Planes;
use qmbc_coding::random::{Rng, key};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// What firmware would have in its own tables about a page, and the bytes that need no ECC.
#[derive(Clone)]
pub struct Bookkeeping {
    pub address: Address,
    /// Its days are counted by the controller's own profile.
    pub condition: Condition,
    /// Of the block.
    pub erases: u64,
    /// The spare bytes that are kept apart from the cells.
    pub apart: Overlay,
    /// A retry policy's note of offsets that worked in the block.
    pub remembered: Vec<f32>,
    pub notes: Notes,
    pub edits: Edits,
}

/// What a read has changed in its books. The rest is not written back, as other reads of the block
/// may have changed it meanwhile.
#[derive(Clone, Default)]
pub struct Edits {
    pub remembered: bool,
    pub notes: BTreeSet<String>,
}

/// What a read took.
pub struct Cost {
    pub books: Bookkeeping,
    /// One for each attempt, and one for any senses after the last.
    pub steps: Vec<Occupied>,
    pub senses: u32,
    pub busy_us: f64,
    pub failed: bool,
    /// Whether it failed with the ECC none the wiser.
    pub miscorrected: bool,
}

/// Reads that will have been charged before this one, and have not been yet.
#[derive(Clone, Copy, Default)]
pub struct Ahead {
    pub of_chip: u64,
    pub of_block: u64,
}

/// All that decides what one read finds. It needs the array no more, so any thread can open it.
pub struct Access {
    die: Arc<Die>,
    page: Arc<Page>,
    /// The page after it, if that couples to it.
    next: Option<Arc<Page>>,
    /// For a Gray page, its word line; and the one after it, if that couples to it.
    shared: [Option<SharedLine>; 2],
    faults: Arc<Faults>,
    books: Bookkeeping,
    now: Condition,
    read_number: u64,
}

/// What is in a word line, and how a Gray page is read from it.
struct Cells<'a> {
    layers: Cow<'a, [Layer]>,
    gray: Option<GrayPage>,
}

impl Cells<'_> {
    /// The level of the programs that have got far enough to show.
    fn shown(&self, cell: usize) -> u8 {
        let layers = self.layers.iter().filter(|layer| layer.charge > 0.5);
        layers.map(|layer| layer.levels.get(cell)).max().unwrap_or(0)
    }

    /// The levels that an injection starts from. A pass that has hardly begun has not changed them.
    fn levels(&self) -> Option<&Arc<Planes>> {
        let shown = self.layers.iter().rfind(|layer| self.gray.is_some() && layer.charge > 0.5);
        shown.or(self.layers.last()).map(|layer| &layer.levels)
    }

    /// A level at which the cell reads otherwise than at `level`: `usual`, unless the page is Gray.
    fn wrong(&self, level: u8, usual: u8) -> u8 {
        self.gray.map_or(usual, |page| page.map.other_than(level))
    }
}

impl Array {
    /// A page as a read will find it. This needs no power, and changes nothing.
    pub fn access(&self, address: Address, ahead: Ahead) -> Result<Access> {
        thread_local!(static BLANK: Arc<Page> = Arc::default());
        let page = self.page(address)?.unwrap_or_else(|| BLANK.with(Arc::clone));
        let block = self.block(address.block);
        let now = Condition {
            pe_cycles: self.pe_cycles(address.block) as f64,
            days: self.state.meta.retention_days,
            reads: (self.reads(address.block) + ahead.of_block) as f64,
        };
        let line = self.shared_line(address)?;
        let latest = line.as_ref().map_or(page.layers.last(), SharedLine::latest);
        let mut condition = Layer::condition(latest, now);
        if let Some(layer) = latest.filter(|_| self.die.has_belief()) {
            condition.days = (self.state.meta.believed_days - layer.believed_days).max(0.0);
        }
        let after = Address { page: self.die.sharing(address.page).end, ..address };
        let couples =
            self.die.model.profile.coupling > 0.0 && after.page < self.die.geometry.pages_per_block;
        let next = if couples && line.is_none() { self.page(after)? } else { None };
        let shared = [line, if couples { self.shared_line(after)? } else { None }];
        let books = Bookkeeping {
            address,
            condition,
            erases: block.erases,
            apart: self.apart(address, &page),
            remembered: block.remembered.clone(),
            notes: block.notes.clone(),
            edits: Edits::default(),
        };
        let read_number = self.state.meta.counters.reads + ahead.of_chip;
        let (die, faults) = (self.die.clone(), self.state.faults.clone());
        Ok(Access { die, page, next, shared, faults, books, now, read_number })
    }

    /// Charges a read's senses and its disturbance to the chip.
    pub fn charge(&mut self, cost: Cost) -> Result<()> {
        let Cost { mut books, steps, senses, busy_us, failed, miscorrected } = cost;
        self.change(books.address.block, |meta, block| {
            // What a read leaves with its block does not outlast an erase that came meanwhile.
            if block.erases == books.erases {
                block.reads += 1;
                if books.edits.remembered {
                    block.remembered = books.remembered;
                }
                for name in books.edits.notes {
                    match books.notes.remove(&name) {
                        Some(numbers) => block.notes.insert(name, numbers),
                        None => block.notes.remove(&name),
                    };
                }
            }
            meta.counters.reads += 1;
            meta.counters.failed_reads += u64::from(failed);
            meta.counters.senses += u64::from(senses);
            meta.counters.busy_us += busy_us;
        })?;
        let outcome = if failed { Outcome::Failed } else { Outcome::Ok };
        let address = books.address;
        self.occupy(Operation::Read, address, || steps);
        let entry = self.log.record(&self.state.meta, Operation::Read, address, outcome, busy_us);
        if miscorrected {
            let note = format!(
                "{address} was miscorrected: it has more wrong bits than the ECC can mend, and \
                 the data that the ECC passed as good is wrong"
            );
            (entry.outcome, entry.note) = (Outcome::Miscorrected, Some(note.into()));
        }
        Ok(())
    }
}

impl Access {
    /// Without the injection and the faults, which are laid over the cells and may be taken away.
    pub(super) fn undisturbed(mut self) -> Self {
        Arc::make_mut(&mut self.page).injection = Injection::default();
        Self { faults: Arc::default(), ..self }
    }

    /// Works out the cells, with `extra`, which has been checked, injected for this read alone.
    pub fn open(mut self, extra: Option<&Injection>) -> (Probe, Bookkeeping, Truth) {
        let (die, [line, after]) = (&*self.die, &self.shared);
        let gray = line.as_ref().map(|line| line.page(self.books.address.page));
        let cells = Cells { layers: layers_of(die, line, Some(&self.page)), gray };
        let flipped = flip(die, &self.page, &cells, &mut self.books.apart);
        let mut injected = Planes::zeros(die.model.bits(), die.cells);
        let forced = self.damage(&cells, extra, &mut injected, flipped);
        let next = layers_of(die, after, self.next.as_deref());
        let voltages = Arc::new(self.word_line(&cells.layers, &next, &forced).voltages());
        let (levels, injected) =
            (cells.layers.last().map(|x| x.levels.clone()), Arc::new(injected));
        let stopped = gray.map_or(injected.clone(), |page| {
            let blank = || Planes::zeros(injected.s(), injected.len()).into();
            page.map.unknown(&cells.levels().cloned().unwrap_or_else(blank), &injected).into()
        });
        let own = &die.model.profile.references;
        let probe = Probe::new(die.belief.clone(), own, gray, voltages.clone(), stopped);
        let torn = cells.layers.iter().any(|layer| layer.charge < 1.0);
        (
            probe,
            self.books,
            Truth { die: self.die, page: self.page, torn, levels, voltages, injected },
        )
    }

    fn word_line<'a>(
        &'a self,
        layers: &'a [Layer],
        next: &'a [Layer],
        forced: &'a [(usize, u8)],
    ) -> WordLine<'a> {
        let (die, erases) = (&*self.die, self.books.erases);
        let address = die.word_line_of(self.books.address);
        let layer = address.page / die.model.profile.word_lines_per_layer;
        let draws = |stream: Stream, place: u64| Rng::new(&[die.seed, stream as u64, place]);
        WordLine {
            model: &die.model,
            cells: die.cells,
            shared: die.pages_per_word_line() > 1,
            layers,
            next,
            now: self.now,
            variation: Variation {
                block: draws(Stream::BlockVariation, address.block.into()),
                layer: draws(Stream::LayerVariation, layer.into()),
                word_line: draws(Stream::WordLineVariation, address.id()),
            },
            erased_key: key(&[die.seed, Stream::Erased as u64, address.id(), erases]),
            read_key: key(&[die.seed, Stream::ReadNoise as u64, self.read_number]),
            forced,
        }
    }

    /// See [`WordLine::certainty`]. Nothing is certain of a page that is injected or faulty, or
    /// that is read at other references than the cells' own.
    pub(super) fn certainty(&self) -> Option<(Certainty<'_>, &Page)> {
        let sound = self.page.injection.is_empty()
            && self.die.belief.profile.references == self.die.model.profile.references
            && self.faults.blank_flips == 0
            && self.faults.stuck(&self.die, self.books.address).is_empty();
        let next = self.next.as_ref().map_or(&[][..], |page| &page.layers);
        Some((
            sound.then(|| self.word_line(&self.page.layers, next, &[]).certainty())??,
            &self.page,
        ))
    }

    pub(super) fn into_books(self) -> Bookkeeping {
        self.books
    }

    /// Adds the injected erasures to `hidden`. Returns the cells that are held at some level.
    fn damage(
        &self,
        cells: &Cells,
        extra: Option<&Injection>,
        hidden: &mut Planes,
        flipped: BTreeMap<usize, u8>,
    ) -> Vec<(usize, u8)> {
        let (die, page, Bookkeeping { address, erases, .. }) =
            (&*self.die, &self.page, &self.books);
        let (top, mut forced) = (die.model.levels() as u8 - 1, Vec::new());
        if page.layers.is_empty() {
            let flipped = self.faults.flipped(die, *address, *erases).into_iter();
            forced.extend(flipped.map(|cell| (cell, cells.wrong(cells.shown(cell), 1))));
        }
        let injections = [
            Some((&page.injection, [0, *erases])),
            extra.map(|extra| (extra, [1, self.read_number])),
        ];
        for (injection, [kind, count]) in injections.into_iter().flatten() {
            let (seed, count) = injection.seed.map_or((die.seed, count), |seed| (seed, 0));
            let stream = key(&[seed, Stream::Injection as u64, address.id(), kind, count]);
            forced.extend(injection.apply(stream, hidden).into_iter().map(|cell| {
                let level = cells.levels().map_or(0, |levels| levels.get(cell));
                let up = level == 0 || (level < top && key(&[address.id(), cell as u64]) & 1 == 1);
                (cell, cells.wrong(level, if up { level + 1 } else { level - 1 }))
            }));
        }
        forced.extend(flipped);
        forced.extend(self.faults.stuck(die, *address));
        forced
    }
}

/// Those of a shared word line, or else of the page that has one to itself.
fn layers_of<'a>(die: &Die, line: &Option<SharedLine>, page: Option<&'a Page>) -> Cow<'a, [Layer]> {
    match line {
        Some(line) => line.layers(die.cells).into(),
        None => page.map_or(&[][..], |page| &page.layers).into(),
    }
}

/// Inverts the page's flipped bits that are kept `apart`. Returns the levels that the others give cells.
fn flip(die: &Die, page: &Page, cells: &Cells, apart: &mut Overlay) -> BTreeMap<usize, u8> {
    let mut levels = BTreeMap::new();
    for &bit in &page.injection.flips {
        match die.place_of(bit as usize) {
            Place::Cell { cell, mask } => {
                let level = levels.entry(cell).or_insert(cells.shown(cell));
                *level = cells.wrong(*level, *level ^ mask);
            }
            Place::Apart { offset, mask } => *apart.entry(offset).or_insert(UNMARKED) ^= mask,
        }
    }
    levels
}
