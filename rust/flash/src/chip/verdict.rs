//! Whether what a read found is what the page was given.

use crate::array::{Truth, is_blank};
use crate::controller::Read;
use crate::ecc::Sectors;
use qmbc_coding::lanes::Planes;
use std::sync::Arc;

/// The other fields are those of [`super::Report`] and its summary.
pub(super) struct Verdict {
    /// The levels that the page was given.
    pub stored: Arc<Planes>,
    /// Whether it was decoded to just those.
    pub right: bool,
    pub blank: bool,
    pub ok: bool,
    pub miscorrected: bool,
    pub lost: bool,
}

impl Verdict {
    pub fn of(read: &Read, truth: &Truth) -> Self {
        if let Some(sectors) = read.controller().scheme.sectors() {
            return Self::of_sectors(sectors, read, truth);
        }
        // The checksum vouches for a decoded page.
        let (blank, stored) = (read.is_blank(), truth.stored());
        let ok = blank || read.payload().is_some();
        let right = read.payload().and(read.word()).is_some_and(|word| word.values == *stored);
        let lost = !ok || (blank && truth.page.holds_data());
        Self { stored, right, blank, ok, miscorrected: false, lost }
    }

    /// Nothing but the truth can vouch for BCH. A program that was torn may show or not.
    fn of_sectors(sectors: &Sectors, read: &Read, truth: &Truth) -> Self {
        let (page, stored) = (&truth.page, truth.gathered(0.0));
        let decoded = read.payload().and(read.word()).map(|word| &word.values);
        let right = decoded == Some(&*stored);
        // A raw program may bring flips for the ECC to mend. Others leave codewords, or spoil them.
        let exactly = page.length.is_some() && !page.mixed;
        let is_genuine =
            |word| right || sectors.is_among(word, &[&truth.gathered(1.0), &stored], exactly);
        let looks_erased = read.is_blank() || read.payload().is_some_and(|bytes| is_blank(bytes));
        let miscorrected = !read.is_blank() && decoded.is_some_and(|word| !is_genuine(word));
        let ok = read.is_blank() || (decoded.is_some() && !miscorrected);
        let faded = looks_erased && page.programmed && !sectors.is_erased(&stored);
        // A page that was given 0xFF is erased as well, but it stands for that data in a file.
        let given_ones = page.programmed && page.length.is_some() && !faded;
        let blank = ok && looks_erased && !given_ones;
        let lacking =
            page.programmed && !right && decoded.is_some_and(|x| sectors.lacks(x, &stored));
        Self { stored, right, blank, ok, miscorrected, lost: !ok || faded || lacking }
    }
}
