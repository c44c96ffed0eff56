//! The state machine: what each command, address and data cycle does.

use super::addressing::Layout;
use super::commands::*;
use super::features::{self, Features};
use crate::array::{Address, Dialogue, Die};
use crate::bus::busy::Busy;
use crate::bus::parameters;
use crate::bus::register::{Health, PageRegister, View};
use crate::chip::Chip;
use crate::{Error, Result};
use qmbc_coding::{counted, ensure};

pub const FAILED: u8 = 0x01;
pub const PREVIOUS_FAILED: u8 = 0x02;
pub const REWRITE: u8 = 0x08;
pub const READY: u8 = 0x60;
const WRITABLE: u8 = 0x80;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Idle,
    /// After this command: taking its address cycles, then waiting for the command that starts it.
    Addressing(u8),
    /// Filling the page register for this page.
    DataIn(Address),
    /// Taking the four bytes of this feature.
    FeatureIn(u8),
    DataOut,
    Status,
}

/// How far one host has got with its commands.
#[derive(Clone)]
pub struct Sequence {
    pub layout: Layout,
    auto_wait: bool,
    /// Programs written for the chips that came before parts do not wait after a reset or a feature.
    excuses: bool,
    pub state: State,
    /// The address cycles, or a feature's bytes, so far.
    pub cycles: Vec<u8>,
    pub register: PageRegister,
    /// Whether the register holds something to read out.
    readable: bool,
    /// The page being filled, while its column is changed.
    target: Option<Address>,
    result: u8,
    /// Whether the last operation was a program that failed.
    program_failed: bool,
    pub busy: Busy,
}

impl Dialogue for Sequence {
    fn copy(&self) -> Box<dyn Dialogue> {
        Box::new(self.clone())
    }

    fn reach(&self) -> Option<f32> {
        self.busy.reach().filter(|_| !self.auto_wait)
    }

    /// On the chips that came before parts, only the host's own polls and waits pass its time.
    fn end_wait(&mut self) {
        self.busy.disown();
        if !self.excuses {
            self.busy.pass(f64::INFINITY);
        }
    }
}

impl Sequence {
    pub fn new(die: &Die, auto_wait: bool) -> Self {
        Self {
            layout: Layout::new(die),
            auto_wait,
            excuses: !die.spare.as_datasheet,
            state: State::Idle,
            cycles: Vec::new(),
            register: PageRegister::default(),
            readable: false,
            target: None,
            result: 0,
            program_failed: false,
            busy: Busy::default(),
        }
    }

    pub fn command(&mut self, chip: &mut Chip, byte: u8) -> Result<()> {
        let what = format_args!("command 0x{byte:02X}");
        self.check_ready(chip, matches!(byte, STATUS | RESET), what)?;
        let resuming = self.state == State::Addressing(READ) && self.cycles.is_empty();
        let between =
            resuming || matches!(self.state, State::Idle | State::DataOut | State::Status);
        if matches!(byte, PROGRAM_START | WRITE_COLUMN) && self.is_addressed(PROGRAM) {
            self.begin_program(chip, 0).map_err(|error| self.blame(what, error))?;
        }
        let addressed = |command| self.is_addressed(command);
        match (byte, self.state) {
            (RESET, _) => {
                (self.state, self.readable, self.result) = (State::Idle, false, 0);
                self.program_failed = false;
                self.busy.reset(chip, self.excuses)?;
            }
            (STATUS, _) if between => self.state = State::Status,
            (
                READ | PROGRAM | ERASE | READ_ID | PARAMETER_PAGE | GET_FEATURES | SET_FEATURES,
                _,
            ) if between => {
                self.readable &= byte == READ;
                self.enter(State::Addressing(byte));
            }
            (READ_COLUMN, _) if between && self.readable => self.enter(State::Addressing(byte)),
            (WRITE_COLUMN, State::DataIn(address)) => {
                self.target = Some(address);
                self.enter(State::Addressing(byte));
            }
            (READ_COLUMN_START, _) if addressed(READ_COLUMN) => {
                self.register.column = self.column_in(&self.cycles, self.register.bytes().len())?;
                self.state = State::DataOut;
            }
            (READ_START, _) if addressed(READ) => {
                let (column, address) = self.page_address(chip).map_err(|x| self.blame(what, x))?;
                self.operate(chip, |register, chip| read_page(register, chip, address))?;
                (self.state, self.register.column, self.readable) = (State::DataOut, column, true);
            }
            (PROGRAM_START, State::DataIn(address)) => self.operate(chip, |register, chip| {
                register.program(chip, address, Features::of(chip).view()).map(|()| 0)
            })?,
            (ERASE_START, _) if addressed(ERASE) => {
                let block = self.row_in(chip, &self.cycles).map_err(|x| self.blame(what, x))?.block;
                self.operate(chip, |_, chip| chip.array.erase(block).map(|()| 0))?;
            }
            _ => return Err(self.refuse(what)),
        }
        Ok(())
    }

    pub fn address(&mut self, chip: &mut Chip, byte: u8) -> Result<()> {
        let what = format_args!("address 0x{byte:02X}");
        self.check_ready(chip, false, what)?;
        let command = match self.state {
            State::Addressing(command) if self.cycles.len() < self.cycles_of(command) => command,
            _ => return Err(self.refuse(what)),
        };
        self.cycles.push(byte);
        if self.cycles.len() < self.cycles_of(command) {
            return Ok(());
        }
        self.end_address(chip, command, byte).map_err(|error| {
            self.cycles.pop();
            self.blame(what, error)
        })
    }

    fn end_address(&mut self, chip: &Chip, command: u8, byte: u8) -> Result<()> {
        match (command, byte) {
            (READ, _) => _ = self.page_address(chip)?,
            (ERASE, _) => _ = self.row_in(chip, &self.cycles)?,
            (READ_COLUMN, _) => _ = self.column_in(&self.cycles, self.register.bytes().len())?,
            (PROGRAM, _) => self.begin_program(chip, 0)?,
            (WRITE_COLUMN, _) => {
                self.register.column = self.column_in(&self.cycles, self.register.bytes().len())?;
                self.state = self.target.map_or(State::Idle, State::DataIn);
            }
            (READ_ID, 0x00) => self.offer(identity(chip)),
            (READ_ID, 0x20) => self.offer(b"ONFI\0\0\0\0".to_vec()),
            (READ_ID, _) => return Err(Error::Bus("READ ID takes 0x00 or 0x20".into())),
            (PARAMETER_PAGE, 0x00) => {
                self.offer(parameters::page(chip, Features::of(chip).view()));
                (self.result, self.program_failed) = (0, false);
                self.busy = Busy::lasting(chip.design().die.model.profile.sense_us);
            }
            (PARAMETER_PAGE, _) => return Err(Error::Bus("the parameter page is at 0x00".into())),
            (GET_FEATURES, _) => {
                self.offer(Features::of(chip).get(byte)?.to_vec());
                self.busy = Busy::brief(self.excuses);
            }
            _ => {
                Features::of(chip).get(byte)?;
                self.enter(State::FeatureIn(byte));
            }
        }
        Ok(())
    }

    /// Opens the register for data, of which `count` bytes are at hand.
    fn begin_program(&mut self, chip: &Chip, count: usize) -> Result<()> {
        let (column, address) = self.page_address(chip)?;
        let size = Features::of(chip).view().size(chip);
        ensure!(
            column + count <= size,
            "the page has {} from column {column}",
            counted(size - column, "byte")
        );
        self.register.fill(size, 0xFF);
        (self.state, self.register.column) = (State::DataIn(address), column);
        Ok(())
    }

    pub fn write(&mut self, chip: &mut Chip, data: &[u8]) -> Result<()> {
        let Some(first) = data.first() else { return Ok(()) };
        let size = counted(data.len(), "byte");
        let what = format_args!("data 0x{first:02X} (a write of {size})");
        self.check_ready(chip, false, what)?;
        if self.is_addressed(PROGRAM) {
            self.begin_program(chip, data.len()).map_err(|error| self.blame(what, error))?;
        }
        match self.state {
            State::DataIn(_) if data.len() <= self.register.left() => {
                self.register.advance(data.len()).copy_from_slice(data);
            }
            State::FeatureIn(feature) if self.cycles.len() + data.len() <= 4 => {
                match [&self.cycles, data].concat().try_into() {
                    Ok(value) => {
                        features::set(chip, feature, value)
                            .map_err(|error| self.blame(what, error))?;
                        (self.state, self.busy) = (State::Idle, Busy::brief(self.excuses));
                    }
                    Err(so_far) => self.cycles = so_far,
                }
            }
            _ => return Err(self.refuse(what)),
        }
        Ok(())
    }

    pub fn read(&mut self, chip: &mut Chip, buffer: &mut [u8]) -> Result<()> {
        let (count, size) = (buffer.len(), counted(buffer.len(), "byte"));
        let what = format_args!("a read of {size}");
        self.check_ready(chip, self.state == State::Status, what)?;
        let resuming =
            self.state == State::Addressing(READ) && self.cycles.is_empty() && self.readable;
        if self.state == State::Status {
            for byte in buffer {
                *byte = WRITABLE | if self.busy.is_ready() { READY | self.result } else { 0 };
                self.busy.poll();
            }
        } else if (resuming || self.state == State::DataOut) && count <= self.register.left() {
            buffer.copy_from_slice(self.register.advance(count));
            self.state = State::DataOut;
        } else {
            return Err(self.refuse(what));
        }
        Ok(())
    }

    fn check_ready(
        &mut self,
        chip: &Chip,
        allowed_while_busy: bool,
        what: std::fmt::Arguments<'_>,
    ) -> Result<()> {
        chip.array.check_power()?;
        if !self.busy.is_ready() && !allowed_while_busy {
            if !self.auto_wait && !self.busy.excuses {
                return Err(Error::Bus(format!(
                    "{what} in state \"busy\"; poll status (0x70) or wait until the chip is ready"
                )));
            }
            self.busy.pass(f64::INFINITY);
        }
        Ok(())
    }

    fn enter(&mut self, state: State) {
        self.state = state;
        self.cycles.clear();
    }

    fn offer(&mut self, bytes: Vec<u8>) {
        (self.state, self.register, self.readable) =
            (State::DataOut, PageRegister::holding(bytes), true);
    }

    /// Runs an array operation, which returns status bits. One that fails or is refused shows in the
    /// status, and a failure that the chip itself reports shows only there.
    fn operate(
        &mut self,
        chip: &mut Chip,
        work: impl FnOnce(&mut PageRegister, &mut Chip) -> Result<u8>,
    ) -> Result<()> {
        let is_program = matches!(self.state, State::DataIn(_));
        (self.state, self.readable) = (State::Idle, false);
        let outcome = self.busy.run(chip, false, |chip| work(&mut self.register, chip));
        let result = *outcome.as_ref().unwrap_or(&FAILED);
        self.result = result | if is_program && self.program_failed { PREVIOUS_FAILED } else { 0 };
        self.program_failed = is_program && result == FAILED;
        match outcome {
            Err(Error::Failed(_)) => Ok(()),
            other => other.map(drop),
        }
    }
}

fn read_page(register: &mut PageRegister, chip: &mut Chip, address: Address) -> Result<u8> {
    let features = Features::of(chip);
    let (settings, view) = (features.settings(&chip.design().die.belief), features.view());
    let Health { flips, rewrite_advised } = register.load(chip, address, settings, view)?;
    Ok(match &chip.design().part {
        Some(part) => part.ecc_status(flips),
        None if flips.is_none() => FAILED,
        None => u8::from(rewrite_advised) * REWRITE,
    })
}

/// Zeros follow it, by which Linux tells its length. Bit 7 of the fifth byte says that ECC is on.
fn identity(chip: &Chip) -> Vec<u8> {
    let bits = chip.design().die.model.bits() as u8;
    let own = || vec![parameters::MAKER_ID, bits, (bits - 1) << 2];
    let mut id = chip.design().part.as_ref().map_or_else(own, |part| part.id.clone());
    id.resize(8, 0);
    id[4] = id[4] & 0x7F | u8::from(Features::of(chip).view() == View::Decoded) << 7;
    id
}
