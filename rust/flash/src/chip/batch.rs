//! Many pages in one call. Each leaves the chip, and gives the results, that one call a page would,
//! whatever the number of threads.

use super::threads::{Line, in_order};
use super::{Chip, Effort, Report, Totals, carry_out, open};
use crate::Result;
use crate::array::{Access, Address, Ahead, Array, Contents, Cost, Injection, Selection};
use serde::Deserialize;
use std::time::{Duration, Instant};

/// A batch of reads or injections begins no page after this long, so that its caller can show
/// progress and heed Ctrl-C however slow the pages are.
const SLICE: Duration = Duration::from_millis(50);

/// A read of many pages under the default policy, made a batch at a time.
#[derive(Deserialize)]
pub struct Reading {
    /// Injected for these reads alone.
    pub extra: Option<Injection>,
    /// Whether bytes are still wanted once a page has been lost.
    pub keep_damaged: bool,
    pub threads: usize,
}

/// The next pages of a selection, for as long as a batch may last.
fn slice(pages: &mut Selection, most: usize) -> impl Iterator<Item = Address> + Send {
    let start = Instant::now();
    (0..most)
        .take_while(move |&done| done == 0 || start.elapsed() < SLICE)
        .map_while(|_| pages.pop())
}

impl Chip {
    /// Programs `data` over `addresses`, a page's worth at each, and stops at the first that fails.
    pub fn program_pages(
        &mut self,
        addresses: &[Address],
        data: &[u8],
        threads: usize,
    ) -> Result<()> {
        let controller = &self.design.controller;
        let pages =
            addresses.iter().copied().zip(data.chunks(controller.geometry.page_size as usize));
        in_order(threads, &mut Programs { array: &mut self.array, pages }, |(address, data)| {
            Encoded { address, contents: Contents::of(controller.encode(address, data, &[]), data) }
        })
    }

    /// Reads up to `most` pages off the front of `pages`, adds them to `totals`, and returns their
    /// bytes. After an error some may have been taken and not read.
    pub fn read_pages(
        &mut self,
        pages: &mut Selection,
        most: usize,
        how: &Reading,
        totals: &mut Totals,
    ) -> Result<Vec<u8>> {
        let (design, extra) = (&*self.design, how.extra.as_ref());
        self.array.check_power()?;
        extra.map(|injection| injection.check(&design.die)).transpose()?;
        let mut line = Reads {
            bytes: Vec::with_capacity(
                most.min(pages.len()) * design.die.geometry.page_size as usize,
            ),
            array: &mut self.array,
            pages: slice(pages, most),
            previous: None,
            keep_damaged: how.keep_damaged,
            totals,
            costs: Vec::new(),
        };
        let outcome = in_order(how.threads, &mut line, |access| {
            let (read, truth) = open(design, access?, extra);
            carry_out(read, &truth, Effort::Ladder)
        });
        line.costs.into_iter().try_for_each(|cost| line.array.charge(cost))?;
        outcome.map(|()| line.bytes)
    }

    /// [`Array::inject`] on up to `most` pages off the front of `pages`.
    pub fn inject_pages(
        &mut self,
        pages: &mut Selection,
        most: usize,
        injection: &Injection,
        replace: bool,
    ) -> Result<()> {
        slice(pages, most).try_for_each(|address| self.array.inject(address, injection, replace))
    }
}

struct Encoded {
    address: Address,
    contents: Contents,
}

struct Programs<'a, I> {
    array: &'a mut Array,
    pages: I,
}

impl<I: Iterator + Send> Line<Encoded> for Programs<'_, I> {
    type Job = I::Item;

    fn next(&mut self) -> Option<Self::Job> {
        self.pages.next()
    }

    fn finish(&mut self, Encoded { address, contents }: Encoded) -> Result<()> {
        self.array.program(address, contents)
    }
}

/// A read's voltages depend on how many reads came before it, and on nothing else that they did. So
/// each is told that count, and all are charged at the end.
struct Reads<'a, I> {
    array: &'a mut Array,
    /// Ascending, so that a block's pages come together.
    pages: I,
    previous: Option<(u32, Ahead)>,
    keep_damaged: bool,
    totals: &'a mut Totals,
    bytes: Vec<u8>,
    costs: Vec<Cost>,
}

impl<I: Iterator<Item = Address> + Send> Line<Result<(Report, Cost)>> for Reads<'_, I> {
    type Job = Result<Access>;

    fn next(&mut self) -> Option<Self::Job> {
        let address = self.pages.next()?;
        let ahead = self.previous.map_or(Ahead::default(), |(block, ahead)| Ahead {
            of_chip: ahead.of_chip + 1,
            of_block: if block == address.block { ahead.of_block + 1 } else { 0 },
        });
        self.previous = Some((address.block, ahead));
        Some(self.array.access(address, ahead))
    }

    fn finish(&mut self, done: Result<(Report, Cost)>) -> Result<()> {
        let (Report { summary, payload, .. }, cost) = done?;
        self.totals.add(&summary);
        if self.keep_damaged || self.totals.lost.is_empty() {
            self.bytes.extend_from_slice(&payload[..summary.size as usize]);
        }
        self.costs.push(cost);
        Ok(())
    }
}
