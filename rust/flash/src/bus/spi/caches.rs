//! A cache for each plane, and whether a driver has named the one that it means.

use crate::array::{Address, UNMARKED};
use crate::bus::register::PageRegister;
use crate::part::Part;

#[derive(Clone, Default)]
pub struct Cache {
    pub register: PageRegister,
    /// Whether it has a page from the array that the host has not looked at.
    unread: bool,
    /// Whether the host has loaded it since the latest page read or its own program.
    loaded: bool,
    /// The page in it, if that is uncorrectable and the log has not yet said that it was used.
    pub damaged: Option<Address>,
}

#[derive(Clone)]
pub struct Caches {
    planes: Vec<Cache>,
    /// The plane bit lies above these in a column.
    column_bits: u32,
    /// Of the latest page read.
    read: Option<Address>,
    /// The plane that the latest page read or load went to.
    filled: Option<usize>,
}

impl Caches {
    pub fn new(part: &Part) -> Self {
        let register = PageRegister::holding(vec![UNMARKED; part.raw_size()]);
        Self {
            planes: vec![Cache { register, ..Cache::default() }; part.planes as usize],
            column_bits: part.page_size.ilog2() + 1,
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
        let plane = (column >> self.column_bits) % self.planes.len();
        self.planes[plane].register.column = column % (1 << self.column_bits);
        plane
    }

    fn advice(&self) -> String {
        format!("set the plane bit, column bit {}, to the block's low bit", self.column_bits)
    }

    /// The cache that a page read is to fill.
    pub fn for_page(&mut self, address: Address) -> &mut Cache {
        let plane = self.plane_of(address);
        (self.read, self.filled) = (Some(address), Some(plane));
        self.planes.iter_mut().for_each(|cache| cache.loaded = false);
        let cache = &mut self.planes[plane];
        (cache.unread, cache.damaged) = (true, None);
        cache
    }

    /// Begins a read from a cache. Returns its plane, and the page that the driver more likely meant.
    pub fn begin_read(&mut self, column: usize) -> (usize, Option<(Address, String)>) {
        let plane = self.seek(column);
        let cache = &mut self.planes[plane];
        let is_stale = !std::mem::take(&mut cache.unread) && !cache.loaded;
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
        (cache.loaded, cache.unread, cache.damaged, self.filled) = (true, false, None, Some(plane));
        plane
    }

    /// The cache that a program takes, and the mistake if the driver's data is in the other.
    pub fn for_program(&mut self, address: Address) -> (&mut Cache, Option<String>) {
        let plane = self.plane_of(address);
        let is_stale = !self.planes[plane].loaded;
        let explain = |other| {
            format!(
                "wrong plane: {address} is in plane {plane}, and the data for it is in the cache of \
                 plane {other}; {}, and copy between planes through the host",
                self.advice()
            )
        };
        let mistake = self.filled.filter(|&other| is_stale && other != plane).map(explain);
        // Reading the cache back to verify the program is no mistake.
        (self.planes[plane].loaded, self.read) = (false, None);
        (&mut self.planes[plane], mistake)
    }
}
