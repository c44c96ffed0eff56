//! Programs through the ECC.

use super::Chip;
use crate::Result;
use crate::array::{Address, Contents, Page, UNMARKED, is_blank};
use qmbc_coding::lanes::Planes;
use qmbc_coding::{counted, ensure};

/// Who gives a page's whole spare area.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// A driver, at the pins. On a part, 0xFF programs nothing, whatever the code.
    Pins,
    /// A dump. What it has in the place of the parity is kept for export.
    Dump,
    /// The page itself, as it was read.
    Rewrite,
}

impl Chip {
    /// Programs data and protected spare bytes. Short ones are padded with 0xFF.
    pub fn program(&mut self, address: Address, data: &[u8], spare: &[u8]) -> Result<()> {
        let controller = &self.design.controller;
        controller.check_sizes(data, spare)?;
        let levels = controller.encode(address, data, spare);
        self.program_contents(address, Contents::of(levels, data))
    }

    /// The same with the whole spare area, of which the ECC keeps the parity bytes for itself.
    pub fn program_whole(
        &mut self,
        address: Address,
        data: &[u8],
        oob: &[u8],
        origin: Origin,
    ) -> Result<()> {
        let (die, controller) = (&*self.design.die, &self.design.controller);
        let (layout, size) = (&die.spare, die.spare.size);
        ensure!(
            oob.len() <= size,
            "the spare area has {}, and {} were given",
            counted(size, "byte"),
            oob.len()
        );
        controller.check_sizes(data, &[])?;
        if let Some(mark) = die.marking(address, data, oob) {
            return self.array.set_mark(address, mark);
        }
        let byte = |&offset: &usize| oob.get(offset).copied().unwrap_or(UNMARKED);
        let pick = |offsets: &[usize]| offsets.iter().map(byte).collect::<Vec<u8>>();
        let (spare, apart) = (pick(&layout.protected), layout.apart_of(oob));
        let dumped_parity = if origin == Origin::Dump { pick(&layout.parity) } else { Vec::new() };
        let spares_cells =
            origin == Origin::Pins && self.design.part.is_some() && !layout.in_sectors;
        if spares_cells && is_blank(data) && is_blank(&spare) {
            return self.program_contents(address, Contents { apart, ..Contents::default() });
        }
        let mut levels = controller.encode(address, data, &spare);
        for offset in &layout.plain {
            let index = die.byte_of_cells(*offset);
            levels.words[index / 8] |= u64::from(!byte(offset)) << (8 * (index % 8));
        }
        self.program_contents(
            address,
            Contents { apart, dumped_parity, ..Contents::of(levels, data) },
        )
    }

    fn program_contents(&mut self, address: Address, contents: Contents) -> Result<()> {
        let (sectors, levels) = (self.design.controller.scheme.sectors(), contents.levels.clone());
        let spoils = |page: &Page| {
            let (sectors, levels) = sectors.zip(levels)?;
            let sector = page.layers.iter().find_map(|old| sectors.clash(&old.levels, &levels))?;
            Some(format!(
                "sector {sector} of {address} was programmed twice, which spoils its parity; with \
                 ECC on, program a sector and its protected spare bytes at once"
            ))
        };
        self.array.program_noting(address, contents, spoils)
    }
}

impl Contents {
    /// Of a program of `data` that leaves alone the bytes that are kept apart.
    pub(super) fn of(levels: Planes, data: &[u8]) -> Self {
        let (levels, length) = (Some(levels.into()), Some(data.len() as u32));
        Self { levels, length, ..Self::default() }
    }
}
