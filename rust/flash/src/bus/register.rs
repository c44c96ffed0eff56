//! The page register, between the pins and the array: a page's data, and then its spare area.

use crate::Result;
use crate::array::{Address, Page, UNMARKED};
use crate::cells::Settings;
use crate::chip::{Chip, Effort, Origin};
use crate::controller::ladder;

/// What a page read puts in the register.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// Through the ECC, which keeps the parity for itself.
    Decoded,
    Raw,
    /// The mask of a raw page's unknown bits.
    Unknown,
}

impl View {
    /// The pins of a part reach no more than the real one has, whatever its cells.
    pub fn size(self, chip: &Chip) -> usize {
        match (&chip.design().part, &chip.design().die) {
            (Some(part), _) => part.raw_size(),
            (None, die) if self == Self::Decoded => {
                die.geometry.page_size as usize + die.spare.size
            }
            (None, die) => die.raw_size(),
        }
    }
}

/// What the ECC has to say of a page.
#[derive(Clone, Copy)]
pub struct Health {
    /// In the worst sector, on the scale of the part; `None` if the page is uncorrectable.
    pub flips: Option<u32>,
    pub rewrite_advised: bool,
}

impl Health {
    pub const CLEAN: Self = Self { flips: Some(0), rewrite_advised: false };
}

#[derive(Clone, Default)]
pub struct PageRegister {
    bytes: Vec<u8>,
    /// Where the next byte goes or comes from.
    pub column: usize,
}

impl PageRegister {
    pub fn holding(bytes: Vec<u8>) -> Self {
        Self { bytes, column: 0 }
    }

    /// Makes it `size` bytes of `byte`.
    pub fn fill(&mut self, size: usize, byte: u8) {
        self.bytes.clear();
        self.bytes.resize(size, byte);
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Bytes from the column to the end.
    pub fn left(&self) -> usize {
        self.bytes.len().saturating_sub(self.column)
    }

    /// The next `count` bytes, or as many as there are, for the host to fill or to take.
    pub fn advance(&mut self, count: usize) -> &mut [u8] {
        let (start, count) = (self.column.min(self.bytes.len()), count.min(self.left()));
        self.column += count;
        &mut self.bytes[start..start + count]
    }

    /// Senses a page once.
    pub fn load(
        &mut self,
        chip: &mut Chip,
        address: Address,
        settings: Settings,
        view: View,
    ) -> Result<Health> {
        let mut health = Health::CLEAN;
        let spare = &chip.design().die.spare;
        let (is_plain, size) = (spare.in_sectors && settings == Settings::default(), spare.size);
        // One program through the ECC leaves codewords, in which it will find nothing to mend.
        let wanted =
            |page: &Page| view == View::Raw || (page.length.is_some() && page.reprograms == 0);
        if is_plain
            && view != View::Unknown
            && chip.array.read_certain(address, wanted, &mut self.bytes)?
        {
            if view == View::Decoded {
                self.bytes.truncate(chip.design().die.geometry.page_size as usize + size);
            }
        } else if view == View::Decoded || (view == View::Raw && is_scrambled(chip, address)?) {
            let report = chip.read(address, None, Effort::Once(settings, ladder::ON_DIE))?;
            self.bytes.clear();
            self.bytes.extend(&report.payload[..chip.design().die.geometry.page_size as usize]);
            self.bytes.extend(&report.oob);
            let strength = chip.design().part.as_ref().map_or(1, |part| part.ecc.strength);
            health.flips = report.worst_sector(strength);
            health.rewrite_advised = report.summary.rewrite_advised;
            if view == View::Raw {
                self.show_flips(std::mem::replace(&mut health, Health::CLEAN));
            }
        } else {
            let raw = chip.array.read_raw(address, &settings)?;
            self.bytes = if view == View::Raw { raw.bytes } else { raw.unknown };
        }
        self.bytes.resize(view.size(chip), UNMARKED);
        Ok(health)
    }

    /// Drivers count a page's flips by reading it again with ECC off. A scrambled page has none that
    /// lie in the data, so the first sector gets as many as the status stands for.
    fn show_flips(&mut self, health: Health) {
        (0..health.flips.unwrap_or(0) as usize)
            .for_each(|bit| self.bytes[bit / 8] ^= 1 << (bit % 8));
    }

    pub fn program(&self, chip: &mut Chip, address: Address, view: View) -> Result<()> {
        let die = &chip.design().die;
        let (data, oob) = self.bytes.split_at(die.geometry.page_size as usize);
        if view == View::Decoded {
            let oob = &oob[..oob.len().min(die.spare.size)];
            return chip.program_whole(address, data, oob, Origin::Pins);
        }
        let size = self.bytes.len().min(die.raw_size());
        chip.array.program_raw(address, &self.bytes[..size])
    }
}

/// Whether the page is a part's, and was programmed through a controller's code. With ECC off, the real
/// part would show its data all the same.
fn is_scrambled(chip: &Chip, address: Address) -> Result<bool> {
    Ok(chip.design().part.is_some()
        && !chip.design().die.spare.in_sectors
        && chip.array.page(address)?.is_some_and(|page| page.length.is_some()))
}
