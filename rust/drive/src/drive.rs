//! Bytes at any offset, over a translation layer of whole pages.

use crate::{Error, Result};
use qmbc_coding::{counted, ensure};
use qmbc_flash::array::faults::Operation;
use qmbc_flash::array::{Busy, Revision};
use serde::Serialize;
use std::ops::Range;

/// A translation layer. `docs/layers.md` has its obligations.
pub trait Layer: Send + Sync {
    fn pages(&self) -> u64;
    /// Fills `data` with one page; with zeros if it holds nothing.
    fn read(&mut self, page: u64, data: &mut [u8]) -> Result<()>;
    /// What the host need not wait for, such as a refresh. It follows a read at once, or not at all.
    fn after_read(&mut self) -> Result<()> {
        Ok(())
    }
    fn write(&mut self, page: u64, data: &[u8]) -> Result<()>;
    fn trim(&mut self, pages: Range<u64>) -> Result<()>;
    fn flush(&mut self) -> Result<()>;
    fn report(&self) -> Result<LayerReport>;
    /// Of the first blocks; the others have never been used. A user's layer tells of none.
    fn blocks(&self) -> Vec<BlockUse> {
        Vec::new()
    }
}

pub struct BlockUse {
    /// `free`, `open`, `closed` or `bad`.
    pub state: &'static str,
    /// The pages in it that are still needed.
    pub live: u32,
    pub erases: u32,
}

#[derive(Clone, Default, Serialize)]
pub struct LayerReport {
    /// Why it takes no writes, if so.
    pub read_only: Option<String>,
    /// By garbage collection and wear levelling.
    pub moved_pages: u64,
    pub refreshed_pages: u64,
}

impl LayerReport {
    pub fn check_writable(&self) -> Result<()> {
        match &self.read_only {
            Some(reason) => Err(Error::ReadOnly(format!("the drive is read-only: {reason}"))),
            None => Ok(()),
        }
    }
}

/// What a drive needs of its surroundings.
pub trait Bench: Send + Sync {
    /// It is an error if the chip has no power.
    fn revision(&self) -> Result<Revision>;
    /// An error if the user wants the work to stop.
    fn heed(&self) -> Result<()>;
    /// See [`qmbc_flash::array::Array::take_busy`].
    fn take_busy(&self) -> Result<Vec<Busy>>;
}

pub struct Drive {
    layer: Box<dyn Layer>,
    bench: Box<dyn Bench>,
    pub(crate) page_size: u64,
    /// The chip's as the layer left it; `None` if the layer was stopped in the middle of its work.
    revision: Option<Revision>,
    /// Kept only for a replay.
    work: Option<Vec<Done>>,
    /// Pages that the host has written, in whole or in part.
    pub host_pages: u64,
}

/// An operation of the chip.
pub(crate) struct Done {
    pub busy: Busy,
    /// Whether it is one of the reads with which the layer began the read of a page. What follows
    /// those is the layer's own business.
    pub fetches: bool,
}

/// The part of a page that a request covers.
struct Piece {
    page: u64,
    within: Range<usize>,
    /// Where that is in the request.
    of_request: Range<usize>,
}

impl Drive {
    pub fn new(layer: Box<dyn Layer>, bench: Box<dyn Bench>, page_size: usize) -> Result<Self> {
        let revision = Some(bench.revision()?);
        Ok(Self { layer, bench, page_size: page_size as u64, revision, work: None, host_pages: 0 })
    }

    pub fn size(&self) -> u64 {
        self.layer.pages() * self.page_size
    }

    pub fn report(&self) -> Result<LayerReport> {
        self.layer.report()
    }

    pub fn blocks(&self) -> Vec<BlockUse> {
        self.layer.blocks()
    }

    pub fn holds(&self, offset: u64, length: u64) -> bool {
        offset.checked_add(length).is_some_and(|end| end <= self.size())
    }

    pub fn check_range(&self, offset: u64, length: u64) -> Result<()> {
        ensure!(
            self.holds(offset, length),
            "offset {offset} and length {length} pass the end of the drive, which has {}",
            counted(self.size(), "byte")
        );
        Ok(())
    }

    pub fn read(&mut self, offset: u64, data: &mut [u8]) -> Result<()> {
        self.check_range(offset, data.len() as u64)?;
        self.call(|drive| {
            for Piece { page, within, of_request } in drive.pieces(offset, data.len() as u64) {
                if drive.is_whole(&within) {
                    drive.read_page(page, &mut data[of_request])?;
                } else {
                    data[of_request].copy_from_slice(&drive.page(page)?[within]);
                }
                drive.step(false, |layer| layer.after_read())?;
            }
            Ok(())
        })
    }

    /// If a page that it covers in part is lost, nothing is written.
    pub fn write(&mut self, offset: u64, data: &[u8]) -> Result<()> {
        self.check_range(offset, data.len() as u64)?;
        self.call(|drive| {
            drive.report()?.check_writable()?;
            let mut ends = drive.ends(offset, data.len() as u64)?.into_iter();
            for Piece { page, within, of_request } in drive.pieces(offset, data.len() as u64) {
                let new = &data[of_request];
                let mut old = (!drive.is_whole(&within)).then(|| ends.next()).flatten();
                if let Some((_, bytes)) = &mut old {
                    bytes[within].copy_from_slice(new);
                }
                drive.write_page(page, old.as_ref().map_or(new, |(_, bytes)| bytes))?;
            }
            Ok(())
        })
    }

    /// The bytes then read as zeros.
    pub fn trim(&mut self, offset: u64, length: u64) -> Result<()> {
        self.check_range(offset, length)?;
        self.call(|drive| {
            drive.report()?.check_writable()?;
            for (Piece { page, within, .. }, mut bytes) in drive.ends(offset, length)? {
                if bytes[within.clone()].iter().any(|&byte| byte != 0) {
                    bytes[within].fill(0);
                    drive.write_page(page, &bytes)?;
                }
            }
            let whole = offset.div_ceil(drive.page_size)..(offset + length) / drive.page_size;
            if whole.is_empty() { Ok(()) } else { drive.step(false, |layer| layer.trim(whole)) }
        })
    }

    pub fn flush(&mut self) -> Result<()> {
        self.call(|drive| drive.step(false, |layer| layer.flush()))
    }

    /// A layer whose memory no longer matches the chip could return wrong data, or destroy some.
    fn call(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let now = self.bench.revision()?;
        let Some(revision) = self.revision else {
            return Err(Error::input(
                "a power cut or an error stopped this drive in the middle of its work; mount the \
                 chip again with Drive(flash)",
            ));
        };
        ensure!(
            revision == now,
            "the chip was programmed, erased or restored by something other than this drive, or a \
             failed write of its image was undone; mount it again with Drive(flash)"
        );
        let outcome = work(self);
        self.revision = self.revision.and(self.bench.revision().ok());
        outcome
    }

    fn step(
        &mut self,
        is_read: bool,
        work: impl FnOnce(&mut dyn Layer) -> Result<()>,
    ) -> Result<()> {
        self.bench.heed()?;
        let outcome = work(&mut *self.layer);
        if matches!(outcome, Err(Error::Chip(_) | Error::Foreign(_))) {
            self.revision = None;
        }
        if let Some(work) = &mut self.work {
            let mut fetches = is_read;
            work.extend(self.bench.take_busy()?.into_iter().map(|busy| {
                fetches &= busy.operation == Operation::Read;
                Done { busy, fetches }
            }));
        }
        outcome
    }

    /// What the chip has done since the last call. Nothing is kept before the first.
    pub(crate) fn take_work(&mut self) -> Result<Vec<Done>> {
        match self.work.replace(Vec::new()) {
            Some(work) => Ok(work),
            None => self.bench.take_busy().map(|_| Vec::new()),
        }
    }

    fn read_page(&mut self, page: u64, data: &mut [u8]) -> Result<()> {
        self.step(true, |layer| layer.read(page, data))
    }

    fn page(&mut self, page: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.page_size as usize];
        self.read_page(page, &mut bytes).map(|()| bytes)
    }

    fn write_page(&mut self, page: u64, data: &[u8]) -> Result<()> {
        self.step(false, |layer| layer.write(page, data)).map(|()| self.host_pages += 1)
    }

    fn is_whole(&self, within: &Range<usize>) -> bool {
        within.len() as u64 == self.page_size
    }

    fn pieces(&self, offset: u64, length: u64) -> impl DoubleEndedIterator<Item = Piece> + use<> {
        let (size, end) = (self.page_size, offset + length);
        let pages = if length == 0 { 0..0 } else { offset / size..end.div_ceil(size) };
        pages.map(move |page| {
            let (from, to) = (offset.max(page * size), end.min((page + 1) * size));
            let after = |start: u64| (from - start) as usize..(to - start) as usize;
            Piece { page, within: after(page * size), of_request: after(offset) }
        })
    }

    /// The pages that a request covers in part, as they are now.
    fn ends(&mut self, offset: u64, length: u64) -> Result<Vec<(Piece, Vec<u8>)>> {
        let (mut pieces, mut ends) = (self.pieces(offset, length), Vec::new());
        for piece in [pieces.next(), pieces.next_back()].into_iter().flatten() {
            if !self.is_whole(&piece.within) {
                let bytes = self.page(piece.page)?;
                ends.push((piece, bytes));
            }
        }
        Ok(ends)
    }
}
