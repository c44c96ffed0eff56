//! A part's page, as the array and the ECC need to know it.

use super::{MarkPage, Part, Stripe};
use crate::Result;
use crate::array::{Geometry, Spare};
use crate::ecc::{Sector, Sectors};
use std::ops::Range;

/// Spare bytes 0 and 1 are kept apart from the cells of every part, since drivers mark both.
pub(super) const MARK_AREA: usize = 2;

impl Stripe {
    pub(super) fn of(self, sector: usize) -> Range<usize> {
        let start = usize::from(self.start) + sector * usize::from(self.step);
        start..start + usize::from(self.length)
    }
}

impl Part {
    pub fn sector_count(&self) -> usize {
        (self.page_size / self.ecc.sector_size) as usize
    }

    pub(super) fn offsets(&self, stripe: Stripe) -> Vec<usize> {
        (0..self.sector_count()).flat_map(|sector| stripe.of(sector)).collect()
    }

    pub fn geometry(&self, blocks: u32) -> Geometry {
        let spare_size = self.sector_count() as u32 * u32::from(self.ecc.protected.length);
        let Self { pages_per_block, page_size, .. } = *self;
        Geometry { blocks, pages_per_block, page_size, spare_size }
    }

    /// Without `in_sectors` the page is one scrambled codeword, and no byte can lie in it as given.
    pub fn spare(&self, in_sectors: bool) -> Spare {
        let (size, protected) = (self.oob_size as usize, self.offsets(self.ecc.protected));
        let mut parity = self.offsets(self.ecc.parity);
        parity.retain(|&offset| offset < size);
        let is_loose =
            |x: &usize| [&protected, &parity].iter().all(|xs| xs.binary_search(x).is_err());
        let (apart, plain) =
            (0..size).filter(is_loose).partition(|&x| x < MARK_AREA || !in_sectors);
        let number = |page: &MarkPage| match page {
            MarkPage::First => 0,
            MarkPage::Second => 1,
            MarkPage::Last => self.pages_per_block - 1,
        };
        Spare {
            as_datasheet: true,
            size,
            protected,
            apart,
            plain,
            parity,
            mark_bytes: self.mark_bytes,
            mark_pages: self.mark_pages.iter().map(number).collect(),
            programs_per_page: self.programs_per_page,
            in_sectors,
        }
    }

    pub fn sectors(&self) -> Result<Sectors> {
        let (size, first) = (self.ecc.sector_size as usize, self.page_size as usize - MARK_AREA);
        let in_cells = |offsets: Range<usize>| first + offsets.start..first + offsets.end;
        let sector = |index| Sector {
            data: index * size..(index + 1) * size,
            spare: in_cells(self.ecc.protected.of(index)),
            parity: in_cells(self.ecc.parity.of(index)),
        };
        let sectors = (0..self.sector_count()).map(sector).collect();
        Sectors::new(sectors, self.ecc.strength as usize, self.raw_size() - MARK_AREA)
    }
}
