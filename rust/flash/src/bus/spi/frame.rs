//! The bytes of one chip select: a command, its header, and then data in either direction.

use super::IDLE;
use super::command::Command;
use super::device::Device;
use super::features;
use crate::Result;
use crate::chip::Chip;
use qmbc_coding::counted;

/// The command of a chip select, and the bytes that come before its data.
#[derive(Clone, Copy)]
pub struct Header {
    byte: u8,
    command: Command,
    /// The first is the highest.
    bytes: u32,
    count: usize,
}

#[derive(Clone, Copy)]
pub enum Frame {
    /// No byte has come yet.
    Open,
    Header(Header),
    /// With the position in the ID, for that; for a cache, with the plane.
    Data(Header, usize),
    /// A read of the cache that runs on from page to page.
    Continuous,
    /// With what it reads as.
    Ignored(u8),
}

impl Device {
    pub fn select(&mut self) {
        self.frame.get_or_insert(Frame::Open);
    }

    pub fn exchange(&mut self, chip: &mut Chip, mut bytes: &mut [u8]) -> Result<()> {
        let Some(mut frame) = self.frame else {
            let note = "bytes were clocked with chip select high; select the chip first";
            chip.array.note_mistake(None, note.into());
            bytes.fill(IDLE);
            return Ok(());
        };
        let mut take = || bytes.split_off_first_mut().map(|byte| std::mem::replace(byte, IDLE));
        if matches!(frame, Frame::Open) {
            frame = take().map_or(Frame::Open, |byte| self.begin(chip, byte));
        }
        if let Frame::Header(mut header) = frame {
            let size = header.command.header_size();
            while header.count < size
                && let Some(byte) = take()
            {
                header.bytes |= u32::from(byte) << (24 - 8 * header.count);
                header.count += 1;
            }
            frame =
                if header.count < size { Frame::Header(header) } else { self.open(chip, header) };
        }
        match &mut frame {
            Frame::Data(header, position) if !bytes.is_empty() => {
                let register = header.bytes.to_be_bytes()[0];
                *position = self.stream(chip, header.command, register, *position, bytes);
            }
            Frame::Ignored(byte) => bytes.fill(*byte),
            Frame::Continuous => {
                self.frame = Some(frame);
                return self.read_on(chip, bytes);
            }
            _ => bytes.fill(IDLE),
        }
        self.frame = Some(frame);
        Ok(())
    }

    pub fn deselect(&mut self, chip: &mut Chip) -> Result<()> {
        match self.frame.take() {
            Some(Frame::Data(header, _)) => {
                return self.execute(chip, header.command, header.bytes.to_be_bytes());
            }
            // A host may stop reading wherever it likes.
            Some(Frame::Header(Header {
                command: Command::ReadId | Command::ReadCache { .. },
                ..
            })) => {}
            Some(Frame::Header(Header { byte, command, count, .. })) => {
                let (name, size) = (command.name(), counted(command.header_size(), "further byte"));
                let note = format!(
                    "{name} ({byte:02X}) was ignored: chip select rose after {count} of its {size}; \
                     hold it low for the whole command"
                );
                chip.array.note_mistake(None, note);
            }
            _ => {}
        }
        Ok(())
    }

    fn begin(&mut self, chip: &mut Chip, byte: u8) -> Frame {
        let command = Command::of(byte, self.part.pins());
        if self.busy.excuses && !command.is_some_and(Command::works_while_busy) {
            self.busy.pass(f64::INFINITY);
        }
        let note = match command {
            Some(command) if self.busy.is_ready() || command.works_while_busy() => {
                return Frame::Header(Header { byte, command, bytes: 0, count: 0 });
            }
            Some(command) => format!(
                "{} ({byte:02X}) was ignored: the chip was busy; poll bit 0 of register C0 first",
                command.name()
            ),
            None if self.part.pins().unmodelled_commands.contains(&byte) => {
                let note = format!(
                    "command {byte:02X} of the {} is not modelled: it does nothing, and reads 00",
                    self.part.name
                );
                chip.array.note_caution(None, note);
                return Frame::Ignored(0);
            }
            None => {
                format!("{byte:02X} is not a command of the {}, and was ignored", self.part.name)
            }
        };
        chip.array.note_mistake(None, note);
        Frame::Ignored(IDLE)
    }

    /// Goes on from a whole header to the data.
    fn open(&mut self, chip: &mut Chip, header: Header) -> Frame {
        let column = (header.bytes >> 16) as usize;
        let position = match header.command {
            Command::ReadCache { .. } if self.is_continuous(chip) => {
                self.begin_read(chip, 0);
                return Frame::Continuous;
            }
            Command::ReadCache { .. } => self.begin_read(chip, column),
            Command::Load { keeps } => self.caches.begin_load(column, keeps),
            _ => 0,
        };
        Frame::Data(header, position)
    }

    pub(super) fn begin_read(&mut self, chip: &mut Chip, column: usize) -> usize {
        let ((plane, mistake), spi) = (self.caches.begin_read(column), self.part.pins());
        if let Some((address, note)) = mistake {
            chip.array.note_mistake(Some(address), note);
        }
        if spi.buffer_mode_bit & !features::configuration(chip, spi) != 0 {
            let note = "buffer mode is off in register B0, and the part would then stream pages from \
                        column 0; that is not modelled, so this read is as in buffer mode";
            chip.array.note_caution(None, note.into());
        }
        let (cache, page_size) = (self.caches.of_plane(plane), self.part.page_size as usize);
        if cache.register.left() == 0 {
            let (column, last) = (cache.register.column, cache.register.bytes().len() - 1);
            let note = format!("column {column} was read, and the page ends at {last}");
            chip.array.note_mistake(None, note);
        }
        if let Some(address) = cache.damaged.take_if(|_| cache.register.column < page_size) {
            let note = format!(
                "the data of {address} was read out, though its ECC status said uncorrectable; if \
                 the driver passed it on as good, it ignores the ECC status in register C0"
            );
            chip.array.note_caution(Some(address), note);
        }
        plane
    }

    /// Returns the new position.
    fn stream(
        &mut self,
        chip: &mut Chip,
        command: Command,
        register: u8,
        position: usize,
        bytes: &mut [u8],
    ) -> usize {
        match command {
            Command::ReadId => {
                let id = self.part.id.iter().cycle().skip(position);
                bytes.iter_mut().zip(id).for_each(|(byte, id)| *byte = *id);
                return (position + bytes.len()) % self.part.id.len();
            }
            Command::GetFeature if self.feature_exists(chip, register) => {
                bytes.iter_mut().for_each(|byte| *byte = self.feature(chip, register).unwrap_or(0));
            }
            Command::GetFeature => bytes.fill(0),
            Command::ReadCount => bytes.fill(self.count()),
            Command::ReadCache { .. } => {
                let held = self.caches.of_plane(position).register.advance(bytes.len());
                let (taken, beyond) = bytes.split_at_mut(held.len());
                taken.copy_from_slice(held);
                beyond.fill(IDLE);
            }
            Command::Load { .. } => {
                let room = self.caches.of_plane(position).register.advance(bytes.len());
                let (kept, beyond) = bytes.split_at(room.len());
                room.copy_from_slice(kept);
                if !crate::array::is_blank(beyond) {
                    let last = self.part.raw_size() - 1;
                    let note = format!("a load ran past column {last}, and the rest was dropped");
                    chip.array.note_mistake(None, note);
                }
                bytes.fill(IDLE);
            }
            _ => bytes.fill(IDLE),
        }
        position
    }

    fn feature_exists(&self, chip: &mut Chip, address: u8) -> bool {
        let spi = self.part.pins();
        let exists = address == features::STATUS || features::get(chip, spi, address).is_some();
        if !exists {
            chip.array.note_mistake(None, features::unknown(spi, address));
        }
        exists
    }
}
