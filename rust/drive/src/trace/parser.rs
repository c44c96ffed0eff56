//! A whole trace, a line at a time.

use super::lines::{self, Format, Line, Parsed, Stamp, shown};
use super::{Action, Footprint, Request};
use crate::{Error, Result};
use serde::Serialize;
use std::collections::HashMap;

const MAX_DEVICES: usize = 1 << 16;
const NAMED_LINES: usize = 5;
const FORMATS: &str = "traces are MQSim's or DiskSim's five fields, MSR Cambridge's seven, or a \
    fio log that begins with its version";

#[derive(Clone, Default, Serialize)]
pub struct Facts {
    pub format: Option<Format>,
    pub requests: u64,
    pub devices: usize,
    /// From the first request to the latest, in the trace's own unit.
    pub span: f64,
    /// Requests that are stamped earlier than one before them, and the line of the first.
    pub early: u64,
    pub first_early: u64,
    pub bad_lines: u64,
    /// What is wrong with the first few.
    pub faults: Vec<String>,
}

/// How many lines are bad, and the first few, each with its number.
#[derive(Default)]
struct Faults {
    count: u64,
    named: Vec<(u64, String)>,
}

impl Faults {
    fn add(&mut self, line: u64, fault: String) {
        self.count += 1;
        self.named.extend((self.named.len() < NAMED_LINES).then_some((line, fault)));
    }
}

pub struct Parser {
    facts: Facts,
    pub footprint: Footprint,
    is_forced: bool,
    faults: Faults,
    /// Lines that are bad as MQSim's, and good if a later one shows that the trace is DiskSim's.
    flagged: Faults,
    line: u64,
    /// Of a fio log, once its first line has been seen.
    has_stamps: Option<bool>,
    /// The sum of its waits.
    clock: Stamp,
    first: Option<Stamp>,
    devices: HashMap<String, u16>,
}

impl Parser {
    /// It finds the format if it is not given one.
    pub fn new(format: Option<Format>, page_size: u64) -> Self {
        let (faults, flagged, line, has_stamps, clock, first, devices) = Default::default();
        let (facts, footprint) = (Facts { format, ..Facts::default() }, Footprint::new(page_size));
        Self {
            facts,
            footprint,
            is_forced: format.is_some(),
            faults,
            flagged,
            line,
            has_stamps,
            clock,
            first,
            devices,
        }
    }

    pub fn facts(&self) -> Facts {
        let mut named = [&self.faults.named[..], &self.flagged.named].concat();
        named.sort_by_key(|&(line, _)| line);
        let faults = named.iter().take(NAMED_LINES).map(|(line, x)| format!("line {line}: {x}"));
        Facts {
            devices: self.devices.len(),
            bad_lines: self.faults.count + self.flagged.count,
            faults: faults.collect(),
            ..self.facts.clone()
        }
    }

    /// The stored form of the requests in some whole lines, each with its end.
    pub fn feed(&mut self, text: &str) -> Result<Vec<u8>> {
        let mut stored = Vec::new();
        for line in text.lines() {
            self.line += 1;
            let line = line.trim_start_matches('\u{feff}').trim();
            match self.parse(line).and_then(|parsed| self.request_of(parsed)) {
                Ok(None) => {}
                Ok(Some(request)) => {
                    self.footprint.add(&request)?;
                    request.store(&mut stored);
                }
                Err(fault) if self.facts.format.is_none() => {
                    return Err(Error::input(format!("line {}: {fault}", self.line)));
                }
                Err(fault) => self.faults.add(self.line, fault),
            }
        }
        Ok(stored)
    }

    fn parse(&mut self, line: &str) -> std::result::Result<Parsed, String> {
        let format = &mut self.facts.format;
        if let Some(version) = line.strip_prefix("fio version ")
            && format.is_none_or(|format| format == Format::Fio)
        {
            self.has_stamps = Some(match version {
                "2 iolog" => false,
                "3 iolog" => true,
                _ => return Err(format!("{} is not of version 2 or 3", shown(line))),
            });
            *format = Some(Format::Fio);
            return Ok(Parsed::Nothing);
        }
        let fields = lines::fields(line);
        if lines::is_comment(&fields) {
            return Ok(Parsed::Nothing);
        } else if *format == Some(Format::Fio) {
            let has_stamps = self.has_stamps.ok_or("a fio log begins with its version")?;
            return lines::fio(line, has_stamps);
        } else if is_heading(&fields)? {
            return Ok(Parsed::Nothing);
        }
        let found = match fields[..] {
            [_, _, disk, _, _, _, _] if disk.parse::<f64>().is_ok() => Some(Format::Msr),
            [_, _, _, _, _] if lines::has_fraction(&fields) => Some(Format::Disksim),
            [_, _, _, _, _] => Some(Format::Mqsim),
            _ => None,
        };
        // DiskSim's first times may happen to be whole.
        let is_revised = (*format, found) == (Some(Format::Mqsim), Some(Format::Disksim));
        if format.is_none() || (is_revised && !self.is_forced) {
            (*format, self.flagged) = (found, Faults::default());
        }
        match format.ok_or_else(|| format!("{} is not a request; {FORMATS}", shown(line)))? {
            Format::Msr => lines::msr(&fields),
            Format::Mqsim if !self.is_forced => {
                lines::five_fields(&fields, Format::Mqsim).or_else(|fault| {
                    let parsed = lines::five_fields(&fields, Format::Disksim)?;
                    self.flagged.add(self.line, fault);
                    Ok(parsed)
                })
            }
            format => lines::five_fields(&fields, format),
        }
    }

    fn request_of(&mut self, parsed: Parsed) -> std::result::Result<Option<Request>, String> {
        let Line { stamp, device, action, sector, sectors } = match parsed {
            Parsed::Request(line) => line,
            Parsed::Wait(wait) => {
                self.clock = self.clock.after(wait);
                return Ok(None);
            }
            Parsed::Nothing => return Ok(None),
        };
        if sectors == 0 && action != Action::Flush {
            return Err("the request is of no bytes".into());
        } else if self.devices.len() == MAX_DEVICES && !self.devices.contains_key(&device) {
            return Err(format!("the trace names over {MAX_DEVICES} devices, which is the limit"));
        }
        let (next, stamp) = (self.devices.len() as u16, stamp.unwrap_or(self.clock));
        let device = *self.devices.entry(device).or_insert(next);
        let (time, facts) = (stamp.since(*self.first.get_or_insert(stamp)), &mut self.facts);
        if time < facts.span {
            facts.first_early = if facts.early == 0 { self.line } else { facts.first_early };
            facts.early += 1;
        }
        (facts.span, facts.requests) = (facts.span.max(time), facts.requests + 1);
        Ok(Some(Request { time: facts.span, action, device, sector, sectors }))
    }
}

/// Whether the line names the columns. It is an error if they are not in the order of the format.
fn is_heading(fields: &[&str]) -> std::result::Result<bool, String> {
    let is_word = |field: &&str| field.starts_with(|first: char| first.is_alphabetic());
    if ![5, 7].contains(&fields.len()) || !fields.iter().all(is_word) {
        return Ok(false);
    }
    const SIZE: &[&str] = &["size", "count", "len", "sectors", "blocks"];
    const KIND: &[&str] = &["type", "flag", "op", "read", "rw", "r/w"];
    const TIME: &[&str] = &["time", "arrival", "ns", "ms"];
    let expected: &[(usize, &[&str])] = match fields.len() {
        5 => &[(0, TIME), (1, &["dev", "disk"]), (3, SIZE), (4, KIND)],
        _ => &[(0, TIME), (1, &["host"]), (3, KIND), (4, &["offset"]), (5, SIZE)],
    };
    let fits = |(at, words): &(usize, &[&str])| {
        words.iter().any(|word| fields[*at].to_lowercase().contains(word))
    };
    if expected.iter().all(fits) {
        return Ok(true);
    }
    Err(format!(
        "{} is not a request, nor the columns of a trace in their order; {FORMATS}",
        shown(&fields.join(" "))
    ))
}
