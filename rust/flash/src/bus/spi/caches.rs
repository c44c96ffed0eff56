//! A cache for each plane, and whether a driver has named the one that it means.

use crate::array::{Address, UNMARKED};
use crate::bus::register::PageRegister;
use crate::part::Part;

/// What the host has loaded into a cache, and not yet programmed.
#[derive(Clone, Copy)]
struct Load {
    /// Whether the cache was emptied for it, as for a page of its own.
    whole: bool,
    /// Whether the host has read it back, or tried to program it, and so may be done with it.
    spent: bool,
    /// Whether no page read or reset has come since.
    recent: bool,
}

#[derive(Clone, Default)]
pub struct Cache {
    pub register: PageRegister,
    /// Whether it has a page from the array that the host has not looked at.
    unread: bool,
    load: Option<Load>,
    /// The page in it, if that is uncorrectable and the log has not yet said that it was used.
    pub damaged: Option<Address>,
}

/// How a column on the pins names a plane.
#[derive(Clone, Copy)]
pub struct Columns {
    /// The plane bit lies above these.
    bits: u32,
    planes: usize,
}

impl Columns {
    pub fn of(part: &Part) -> Self {
        Self { bits: part.page_size.ilog2() + 1, planes: part.planes as usize }
    }

    /// The plane, and the column in its cache.
    pub fn split(self, column: usize) -> (usize, usize) {
        ((column >> self.bits) % self.planes, column % (1 << self.bits))
    }
}

#[derive(Clone)]
pub struct Caches {
    planes: Vec<Cache>,
    columns: Columns,
    /// Of the latest page read.
    pub read: Option<Address>,
    /// The plane that the latest page read or load went to.
    filled: Option<usize>,
}

impl Caches {
    pub fn new(part: &Part) -> Self {
        let register = PageRegister::holding(vec![UNMARKED; part.raw_size()]);
        Self {
            planes: vec![Cache { register, ..Cache::default() }; part.planes as usize],
            columns: Columns::of(part),
            read: None,
            filled: None,
        }
    }

    pub fn of_plane(&mut self, plane: usize) -> &mut Cache {
        &mut self.planes[plane]
    }

    fn plane_of(&self, address: Address) -> usize {
        address.block as usize % self.planes.len()
    }

    /// Moves to a column as the pins give it, and returns its plane.
    fn seek(&mut self, column: usize) -> usize {
        let (plane, column) = self.columns.split(column);
        self.planes[plane].register.column = column;
        plane
    }

    fn advice(&self) -> String {
        format!("set the plane bit, column bit {}, to the block's low bit", self.columns.bits)
    }

    fn loads(&mut self) -> impl Iterator<Item = &mut Load> {
        self.planes.iter_mut().flat_map(|cache| &mut cache.load)
    }

    /// What has been loaded so far is no part of the driver's next page.
    pub fn move_on(&mut self) {
        self.loads().for_each(|load| load.recent = false);
    }

    /// A program has been refused.
    pub fn spend(&mut self) {
        self.loads().for_each(|load| load.spent = true);
    }

    /// The cache that a page read is to fill.
    pub fn for_page(&mut self, address: Address) -> &mut Cache {
        let plane = self.plane_of(address);
        (self.read, self.filled) = (Some(address), Some(plane));
        self.move_on();
        let cache = &mut self.planes[plane];
        (cache.unread, cache.load, cache.damaged) = (true, None, None);
        cache
    }

    /// Begins a read from a cache. Returns its plane, and the page that the driver more likely meant.
    pub fn begin_read(&mut self, column: usize) -> (usize, Option<(Address, String)>) {
        let plane = self.seek(column);
        let cache = &mut self.planes[plane];
        let is_stale = !std::mem::take(&mut cache.unread) && !cache.load.is_some_and(|x| x.recent);
        cache.load.iter_mut().for_each(|load| load.spent = true);
        let meant = self.read.filter(|&address| is_stale && self.plane_of(address) != plane);
        let explain = |address| {
            let note = format!(
                "wrong plane: {address} is in plane {}, and the cache of plane {plane} was read; {}",
                self.plane_of(address),
                self.advice()
            );
            (address, note)
        };
        (plane, meant.map(explain))
    }

    /// Begins a load, and returns its plane.
    pub fn begin_load(&mut self, column: usize, keeps: bool) -> usize {
        let plane = self.seek(column);
        let cache = &mut self.planes[plane];
        if !keeps {
            cache.register.fill(cache.register.bytes().len(), UNMARKED);
        }
        let whole = !keeps || cache.load.is_some_and(|load| load.whole);
        cache.load = Some(Load { whole, spent: false, recent: true });
        (cache.unread, cache.damaged, self.filled) = (false, None, Some(plane));
        plane
    }

    /// The cache that a program takes, and the mistake if the driver's data is in the other.
    pub fn for_program(&mut self, address: Address) -> (&mut Cache, Option<String>) {
        let plane = self.plane_of(address);
        let (own, other) = (self.planes[plane].load.take(), (plane + 1) % self.planes.len());
        let strayed = match (own, self.planes[other].load) {
            (None, _) if other != plane && self.filled == Some(other) => Some("the data"),
            (Some(own), Some(stray)) if stray.recent && !own.recent => Some("the data"),
            // Each cache may hold a page of its own.
            (Some(own), Some(stray)) if own.whole && stray.whole => None,
            (Some(_), Some(stray)) if stray.recent && !stray.spent => Some("some data"),
            _ => None,
        };
        let mistake = strayed.map(|what| {
            self.planes[other].load = None;
            format!(
                "wrong plane: {address} is in plane {plane}, and {what} for it is in the cache of \
                 plane {other}; {}, and copy between planes through the host",
                self.advice()
            )
        });
        // Reading the cache back to verify the program is no mistake.
        self.read = None;
        (&mut self.planes[plane], mistake)
    }
}
