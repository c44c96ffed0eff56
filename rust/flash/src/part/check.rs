//! What a part file must hold to. The code that uses a part relies on all of it.

use super::layout::MARK_AREA;
use super::{Part, Spi};
use crate::Result;
use crate::array::Geometry;
use crate::cells::MAX_MAGNITUDE;
use qmbc_coding::{counted, ensure};

/// A row has three bytes.
const MOST_PAGES: u64 = 1 << 24;
/// A column has two, with room for the plane bit.
const LARGEST_PAGE: u32 = 1 << 14;

fn within<T: PartialOrd + std::fmt::Display>(
    name: &str,
    value: T,
    least: T,
    most: T,
) -> Result<()> {
    ensure!(
        least <= value && value <= most,
        "{name} is {value}; it must be from {least} to {most}"
    );
    Ok(())
}

impl Part {
    pub fn check(&self) -> Result<()> {
        Self::check_version(Some(self.version.into()))?;
        for (name, text, most) in [("name", &self.name, 20), ("maker", &self.maker, 12)] {
            ensure!(
                (1..=most).contains(&text.len())
                    && text.bytes().all(|x| (b' '..=b'~').contains(&x)),
                "{name} is {text:?}; the parameter page has room for 1 to {most} ASCII characters"
            );
        }
        self.check_geometry()?;
        self.check_ecc()?;
        for (name, times) in [("busy_us", Some(self.busy_us)), ("longest_us", self.longest_us)] {
            for time in times.iter().flat_map(|times| [times.read, times.program, times.erase]) {
                within(&format!("a time in {name}"), time, 0.0, MAX_MAGNITUDE)?;
            }
        }
        ensure!(
            self.spi.is_some() != self.onfi.is_some(),
            "a part has one bus; give either an [spi] or an [onfi] table"
        );
        within("the length of id", self.id.len(), if self.onfi.is_some() { 5 } else { 1 }, 8)?;
        self.spi.as_ref().map_or(Ok(()), |spi| self.check_spi(spi))
    }

    fn check_geometry(&self) -> Result<()> {
        let largest = Geometry::LARGEST;
        for (name, value, least, most) in [
            ("blocks", self.blocks, 1, largest.blocks),
            ("pages_per_block", self.pages_per_block, 2, largest.pages_per_block),
            ("page_size", self.page_size, 256, LARGEST_PAGE),
            ("planes", self.planes, 1, 2),
        ] {
            within(name, value, least, most)?;
            ensure!(value.is_power_of_two(), "{name} is {value}; it must be a power of two");
        }
        let pages = u64::from(self.blocks) * u64::from(self.pages_per_block);
        within("the number of pages", pages, 1, MOST_PAGES)?;
        within("oob_size", self.oob_size, MARK_AREA as u32, self.page_size / 2)?;
        within("hidden_oob_size", self.hidden_oob_size, 0, self.page_size / 2)?;
        within("most_bad_blocks", self.most_bad_blocks.unwrap_or(0), 0, self.blocks)?;
        within("programs_per_page", self.programs_per_page, 1, 255)?;
        within("mark_bytes", self.mark_bytes, 1, MARK_AREA)?;
        ensure!(
            self.mark_pages.contains(&super::MarkPage::First),
            "mark_pages must have \"first\", which is where a factory's mark is put"
        );
        Ok(())
    }

    fn check_ecc(&self) -> Result<()> {
        let (ecc, page_size) = (&self.ecc, self.page_size);
        within("ecc.sector_size", ecc.sector_size, 64, page_size)?;
        ensure!(
            page_size % ecc.sector_size == 0,
            "ecc.sector_size is {}; it must divide page_size, {page_size}",
            ecc.sector_size
        );
        within("ecc.strength", ecc.strength, 1, 254)?;
        ensure!(
            ecc.corrected.len() == ecc.strength as usize,
            "ecc.corrected has {}; give the status for each count from 1 to {}",
            counted(ecc.corrected.len(), "value"),
            ecc.strength
        );
        let mut taken = vec![false; self.raw_size() - page_size as usize];
        let sizes = [self.oob_size as usize, taken.len()];
        for ((name, stripe), size) in
            [("ecc.protected", ecc.protected), ("ecc.parity", ecc.parity)].into_iter().zip(sizes)
        {
            let (first, last) = (stripe.of(0), stripe.of(self.sector_count() - 1));
            ensure!(
                first.start >= MARK_AREA && last.end <= size,
                "{name} runs from spare byte {} to {}; it must lie within {MARK_AREA} to {}",
                first.start,
                last.end.saturating_sub(1),
                size - 1
            );
            for offset in self.offsets(stripe) {
                ensure!(
                    !std::mem::replace(&mut taken[offset], true),
                    "{name} takes spare byte {offset}, which is taken; check start, length and step"
                );
            }
        }
        // The other bits of the status say that the chip is busy, or that an operation failed.
        let allowed = if self.spi.is_some() { 0xF0 } else { 0x1F };
        let threshold = self.spi.as_ref().and_then(|spi| spi.threshold).map(|x| x.status);
        for status in ecc.corrected.iter().chain(&threshold).chain([&ecc.uncorrectable]) {
            ensure!(
                status & !allowed == 0,
                "an ECC status is {status:#04X}; give it as it lies in the status byte, within \
                 {allowed:#04X}"
            );
        }
        ensure!(
            ecc.uncorrectable != 0
                && !ecc.corrected.iter().chain(&threshold).any(|&x| x == ecc.uncorrectable),
            "ecc.uncorrectable is {:#04X}; it must differ from the status of a page that is read",
            ecc.uncorrectable
        );
        self.sectors().map(drop)
    }

    fn check_spi(&self, spi: &Spi) -> Result<()> {
        ensure!(spi.lock.level_bits != 0, "spi.lock.level_bits is 0; give the BP bits of A0");
        for (name, row) in
            [("unique_id_row", spi.otp.unique_id_row), ("parameter_row", spi.otp.parameter_row)]
        {
            ensure!(
                row < spi.otp.rows,
                "spi.otp.{name} is {row}; the OTP area has {}",
                counted(spi.otp.rows, "row")
            );
        }
        let named = [
            ("count_register", spi.count_register),
            ("threshold.register", spi.threshold.map(|threshold| threshold.register)),
            ("retry.register", spi.retry.map(|retry| retry.register)),
        ];
        let mut taken = vec![0xA0, 0xB0, 0xC0];
        for register in &spi.registers {
            ensure!(
                !taken.contains(&register.address),
                "spi.registers has {:#04X} twice, or it is A0, B0 or C0; leave it out",
                register.address
            );
            taken.push(register.address);
        }
        for (name, address) in named.into_iter().filter_map(|(name, x)| Some((name, x?))) {
            ensure!(
                named.iter().filter(|(_, other)| *other == Some(address)).count() == 1,
                "spi.{name} is {address:#04X}, which has another use too; give each its own"
            );
            ensure!(
                spi.registers.iter().any(|register| register.address == address),
                "spi.{name} is {address:#04X}; list it in spi.registers too"
            );
        }
        for (name, bit) in
            [("buffer_mode_bit", spi.buffer_mode_bit), ("continuous_bit", spi.continuous_bit)]
        {
            ensure!(
                bit & 0xD0 == 0,
                "spi.{name} is {bit:#04X}; bits 4, 6 and 7 of B0 are for ECC and OTP"
            );
        }
        ensure!(
            spi.continuous_bit == 0 || self.planes == 1,
            "spi.continuous_bit is modelled only for a part of one plane; leave it out"
        );
        ensure!(
            !spi.dummy_row_byte || self.blocks * self.pages_per_block <= 1 << 16,
            "spi.dummy_row_byte leaves two bytes for a row, and the part has more than 65,536 \
             pages; leave it out"
        );
        spi.retry.map_or(Ok(()), |retry| within("spi.retry.modes", retry.modes, 2, 255))
    }
}
