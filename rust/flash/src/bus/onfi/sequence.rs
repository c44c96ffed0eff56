//! The state machine: what each command, address and data cycle does.

use super::addressing::Layout;
use super::commands::*;
use super::features::{self, Features};
use super::parameters;
use crate::array::{Address, Die};
use crate::bus::register::{Health, PageRegister, View};
use crate::chip::Chip;
use crate::{Error, Result};

const FAILED: u8 = 0x01;
const PREVIOUS_FAILED: u8 = 0x02;
const REWRITE: u8 = 0x08;
const READY: u8 = 0x60;
const WRITABLE: u8 = 0x80;

/// Status reads that an operation stays busy for; each takes an equal part of its time.
const POLLS: u32 = 4;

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
    polls_left: u32,
    poll_us: f64,
}

impl Sequence {
    pub fn new(die: &Die, auto_wait: bool) -> Self {
        Self {
            layout: Layout::new(die),
            auto_wait,
            state: State::Idle,
            cycles: Vec::new(),
            register: PageRegister::default(),
            readable: false,
            target: None,
            result: 0,
            program_failed: false,
            polls_left: 0,
            poll_us: 0.0,
        }
    }

    pub fn is_ready(&self) -> bool {
        self.polls_left == 0
    }

    pub fn wait(&mut self) -> f64 {
        f64::from(std::mem::take(&mut self.polls_left)) * self.poll_us
    }

    pub fn command(&mut self, chip: &mut Chip, byte: u8) -> Result<()> {
        let what = format_args!("command 0x{byte:02X}");
        self.check_ready(chip, matches!(byte, STATUS | RESET), what)?;
        let resuming = self.state == State::Addressing(READ) && self.cycles.is_empty();
        let between =
            resuming || matches!(self.state, State::Idle | State::DataOut | State::Status);
        let addressed = |command| {
            self.state == State::Addressing(command) && self.cycles.len() == self.cycles_of(command)
        };
        match (byte, self.state) {
            (RESET, _) => {
                (self.state, self.readable, self.result) = (State::Idle, false, 0);
                self.go_busy(0.0);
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
                self.register.column = self.column_in(&self.cycles, self.register.size())?;
                self.state = State::DataOut;
            }
            (READ_START, _) if addressed(READ) => {
                let (column, address) = self.page_address(chip)?;
                self.operate(chip, |bus, chip| bus.read_page(chip, address))?;
                (self.state, self.register.column, self.readable) = (State::DataOut, column, true);
            }
            (PROGRAM_START, State::DataIn(address)) => self.operate(chip, |bus, chip| {
                bus.register.program(chip, address, Features::of(chip).view()).map(|()| 0)
            })?,
            (ERASE_START, _) if addressed(ERASE) => {
                let block = self.row_in(chip, &self.cycles)?.block;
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
            Error::Bus(format!("{what} in state \"{}\": {error}", self.describe().0))
        })
    }

    fn end_address(&mut self, chip: &Chip, command: u8, byte: u8) -> Result<()> {
        match (command, byte) {
            (READ, _) => _ = self.page_address(chip)?,
            (ERASE, _) => _ = self.row_in(chip, &self.cycles)?,
            (READ_COLUMN, _) => _ = self.column_in(&self.cycles, self.register.size())?,
            (PROGRAM, _) => {
                let (column, address) = self.page_address(chip)?;
                self.register =
                    PageRegister::holding(vec![0xFF; Features::of(chip).view().size(chip)]);
                (self.state, self.register.column) = (State::DataIn(address), column);
            }
            (WRITE_COLUMN, _) => {
                self.register.column = self.column_in(&self.cycles, self.register.size())?;
                self.state = self.target.map_or(State::Idle, State::DataIn);
            }
            (READ_ID, 0x00) => {
                let bits = chip.design().die.model.bits() as u8;
                self.offer(vec![
                    parameters::MAKER_ID,
                    bits,
                    (bits - 1) << 2,
                    0,
                    u8::from(Features::of(chip).view() == View::Decoded) << 7,
                    0,
                    0,
                    0,
                ]);
            }
            (READ_ID, 0x20) => self.offer(b"ONFI\0\0\0\0".to_vec()),
            (READ_ID, _) => return Err(Error::Bus("READ ID takes 0x00 or 0x20".into())),
            (PARAMETER_PAGE, 0x00) => {
                self.offer(parameters::page(
                    chip,
                    &self.layout,
                    Features::of(chip).view().size(chip),
                ));
                self.go_busy(chip.design().die.model.profile.sense_us);
            }
            (PARAMETER_PAGE, _) => return Err(Error::Bus("the parameter page is at 0x00".into())),
            (GET_FEATURES, _) => self.offer(Features::of(chip).get(byte)?.to_vec()),
            _ => {
                Features::of(chip).get(byte)?;
                self.enter(State::FeatureIn(byte));
            }
        }
        Ok(())
    }

    pub fn write(&mut self, chip: &mut Chip, data: &[u8]) -> Result<()> {
        let Some(first) = data.first() else { return Ok(()) };
        let what = format_args!("data 0x{first:02X} (a write of {} bytes)", data.len());
        self.check_ready(chip, false, what)?;
        match self.state {
            State::DataIn(_) if data.len() <= self.register.left() => {
                self.register.advance(data.len()).copy_from_slice(data);
            }
            State::FeatureIn(feature) if self.cycles.len() + data.len() <= 4 => {
                match [&self.cycles, data].concat().try_into() {
                    Ok(value) => {
                        features::set(chip, feature, value).map_err(|error| {
                            Error::Bus(format!(
                                "{what} in state \"{}\": {error}",
                                self.describe().0
                            ))
                        })?;
                        self.state = State::Idle;
                    }
                    Err(so_far) => self.cycles = so_far,
                }
            }
            _ => return Err(self.refuse(what)),
        }
        Ok(())
    }

    pub fn read(&mut self, chip: &mut Chip, buffer: &mut [u8]) -> Result<()> {
        let count = buffer.len();
        let what = format_args!("a read of {count} bytes");
        self.check_ready(chip, self.state == State::Status, what)?;
        let resuming =
            self.state == State::Addressing(READ) && self.cycles.is_empty() && self.readable;
        if self.state == State::Status {
            for byte in buffer {
                *byte = if self.is_ready() { WRITABLE | READY | self.result } else { WRITABLE };
                self.polls_left = self.polls_left.saturating_sub(1);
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
        if !self.is_ready() && !allowed_while_busy {
            if !self.auto_wait {
                return Err(Error::Bus(format!(
                    "{what} in state \"busy\"; poll status (0x70) or wait until the chip is ready"
                )));
            }
            self.wait();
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

    fn go_busy(&mut self, busy_us: f64) {
        (self.polls_left, self.poll_us) =
            (if busy_us > 0.0 { POLLS } else { 0 }, busy_us / f64::from(POLLS));
    }

    /// Runs an array operation, which returns status bits. A failure that the chip reports goes to the status.
    fn operate(
        &mut self,
        chip: &mut Chip,
        work: impl FnOnce(&mut Self, &mut Chip) -> Result<u8>,
    ) -> Result<()> {
        let before_us = chip.array.state().meta.counters.busy_us;
        let is_program = matches!(self.state, State::DataIn(_));
        (self.state, self.readable) = (State::Idle, false);
        let result = match work(self, chip) {
            Err(Error::Failed(_)) => FAILED,
            other => other?,
        };
        self.result = result | if is_program && self.program_failed { PREVIOUS_FAILED } else { 0 };
        self.program_failed = is_program && result == FAILED;
        self.go_busy(chip.array.state().meta.counters.busy_us - before_us);
        Ok(())
    }

    fn read_page(&mut self, chip: &mut Chip, address: Address) -> Result<u8> {
        let features = Features::of(chip);
        let (settings, view) = (features.settings(&chip.design().die.model), features.view());
        Ok(match self.register.load(chip, address, settings, view)? {
            Health::Fine => 0,
            Health::NearTheLimit => REWRITE,
            Health::Uncorrectable => FAILED,
        })
    }
}
