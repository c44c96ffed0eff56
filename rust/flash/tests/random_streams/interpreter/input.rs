//! Choices, drawn from the input. Most values are near a limit or at a place used before.

use qmbc_coding::random::Rng;
use qmbc_flash::array::Address;
use qmbc_flash::chip::Chip;

/// Zeros follow its end.
#[derive(Clone)]
pub struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn word(&mut self) -> u32 {
        u32::from(self.byte()) | u32::from(self.byte()) << 8
    }

    pub fn below(&mut self, count: usize) -> usize {
        (if count > 256 { self.word() as usize } else { self.byte().into() }) % count
    }

    /// Never at the input's end.
    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == count - 1
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// One of `usual`, and now and then any byte.
    pub fn mostly(&mut self, usual: &[u8]) -> u8 {
        usual.get(self.below(usual.len() + 1)).copied().unwrap_or_else(|| self.byte())
    }

    /// From 0 to 1.
    pub fn share(&mut self) -> f32 {
        f32::from(self.byte()) / 255.0
    }

    pub fn noise(&mut self, size: usize) -> Vec<u8> {
        let mut rng = Rng::new(&[self.byte().into()]);
        (0..size.div_ceil(8)).flat_map(|_| rng.bits().to_le_bytes()).take(size).collect()
    }

    pub fn data(&mut self, size: usize) -> Vec<u8> {
        match self.below(4) {
            0 => vec![self.mostly(&[0x00, 0xFF, 0xFE]); size],
            _ => self.noise(size),
        }
    }

    /// It may lie just beyond the chip.
    pub fn address(&mut self, chip: &Chip) -> Address {
        let geometry = chip.design().die.geometry;
        let (blocks, pages) = (geometry.blocks, geometry.pages_per_block);
        let block = self.pick(&[0, 0, 0, 1, 1, 2, blocks - 1, blocks]);
        Address { block, page: self.pick(&[0, 0, 0, 1, 1, 2, pages - 1, pages]) }
    }

    /// A column or a length.
    pub fn extent(&mut self, chip: &Chip) -> usize {
        let die = &chip.design().die;
        let (page, any) = (die.geometry.page_size as usize, self.byte().into());
        let raw = chip.design().part.as_ref().map_or(die.raw_size(), |part| part.raw_size());
        let whole = page + die.spare.size;
        self.pick(&[0, 0, 0, 1, 2, 4, any, page / 4, page, page, page + 2, whole, raw - 1, raw + 1])
    }
}
