//! One line of each format. An error says what is wrong with the line; the parser adds its number.

use super::{Action, SECTOR};
use qmbc_coding::counted;
use serde::{Deserialize, Serialize};

/// No disk has an address this high.
const MAX_BYTES: u64 = 1 << 62;
const MAX_TRANSFER: u64 = 1 << 30;
const MAX_TRIM: u64 = u32::MAX as u64 * SECTOR - 2 * SECTOR;
/// fio's HOWTO has shorter ones discarded.
const LEAST_WAIT_US: u64 = 100;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Mqsim,
    Disksim,
    Msr,
    Fio,
}

/// A time stamp. Its whole part may be too long for a float to keep.
#[derive(Clone, Copy, Default)]
pub struct Stamp {
    whole: u64,
    fraction: f64,
}

impl Stamp {
    pub fn since(self, earlier: Self) -> f64 {
        (i128::from(self.whole) - i128::from(earlier.whole)) as f64 + self.fraction
            - earlier.fraction
    }

    pub fn after(self, wait: u64) -> Self {
        Self { whole: self.whole.saturating_add(wait), ..self }
    }
}

pub struct Line {
    /// `None` in a fio log of version 2.
    pub stamp: Option<Stamp>,
    pub device: String,
    pub action: Action,
    pub sector: u64,
    pub sectors: u32,
}

pub enum Parsed {
    Request(Line),
    /// So many microseconds.
    Wait(u64),
    Nothing,
}

type Outcome<T> = Result<T, String>;

pub fn shown(text: &str) -> String {
    let short: String = text.chars().take(40).collect();
    format!("'{short}{}'", if short.len() < text.len() { "..." } else { "" })
}

/// Parted by spaces, or by the tabs, semicolons or commas of a spreadsheet.
pub fn fields(text: &str) -> Vec<&str> {
    let text = text.trim_end_matches(['\t', ';', ',', ' ']);
    let mut fields: Vec<&str> = match [';', ','].into_iter().find(|&mark| text.contains(mark)) {
        Some(mark) => text.split(mark).collect(),
        None => text.split_whitespace().collect(),
    };
    fields.iter_mut().for_each(|field| *field = field.trim().trim_matches('"').trim());
    fields
}

/// A spreadsheet's errors begin with `#` too, as in `#VALUE!`, and it may name its separator.
pub fn is_comment(fields: &[&str]) -> bool {
    let Some(first) = fields.first() else { return true };
    let is_error = first.ends_with(['!', '?']) || *first == "#N/A" || first.starts_with("####");
    let has_numbers = fields.len() > 4 && fields[2].parse::<f64>().is_ok();
    (first.starts_with('#') && !(is_error && has_numbers)) || fields == ["sep="]
}

fn whole(name: &str, text: &str) -> Outcome<u64> {
    text.strip_suffix(".0").unwrap_or(text).parse().map_err(|_| {
        let is_rounded = text.parse::<f64>().is_ok() && text.contains(['e', 'E']);
        let hint =
            if is_rounded { ". A spreadsheet may have rounded it; use the original" } else { "" };
        format!("the {name} is {}; it must be a whole number from 0 to 2^64{hint}", shown(text))
    })
}

fn whole_stamp(text: &str) -> Outcome<Stamp> {
    whole("time", text).map(|whole| Stamp { whole, fraction: 0.0 })
}

fn request(
    stamp: Option<Stamp>,
    device: String,
    action: Action,
    bytes: [u64; 2],
) -> Outcome<Parsed> {
    let [offset, length] = if action == Action::Flush { [0, 0] } else { bytes };
    let (most, limit) =
        if action == Action::Trim { (MAX_TRIM, "2 TiB") } else { (MAX_TRANSFER, "1 GiB") };
    if length > most {
        return Err(format!("the request has {length} bytes, and the limit is {limit}"));
    } else if offset > MAX_BYTES {
        return Err("the request starts beyond 2^62 bytes, which is the limit".into());
    }
    let sector = offset / SECTOR;
    let sectors = if length == 0 { 0 } else { (offset + length).div_ceil(SECTOR) - sector };
    Ok(Parsed::Request(Line { stamp, device, action, sector, sectors: sectors as u32 }))
}

/// Whether a line of five fields has DiskSim's milliseconds, which MQSim's nanoseconds never do.
pub fn has_fraction(fields: &[&str]) -> bool {
    let is_rounded = |time: &str| time.contains("E+");
    fields
        .first()
        .is_some_and(|time| (time.contains('.') || time.contains("e-")) && !is_rounded(time))
}

/// MQSim took its layout from DiskSim, where the last field is flags in hexadecimal.
pub fn five_fields(fields: &[&str], format: Format) -> Outcome<Parsed> {
    let &[time, device, sector, sectors, kind] = fields else {
        return Err(format!(
            "it has {}; a request has five: time, device, first sector, sectors, and 0 to \
             write or 1 to read",
            counted(fields.len(), "field")
        ));
    };
    let stamp = match time.parse::<f64>() {
        Ok(value) if has_fraction(fields) && (0.0..1e18).contains(&value) => {
            Stamp { whole: value as u64, fraction: value.fract() }
        }
        _ => whole_stamp(time)?,
    };
    let flags = u32::from_str_radix(kind.trim_start_matches("0x").trim_end_matches(".0"), 16).ok();
    let action = match flags.filter(|&flags| flags < 2 || format == Format::Disksim) {
        Some(flags) if flags & 1 == 1 => Action::Read,
        Some(_) => Action::Write,
        None => {
            return Err(format!("the type is {}; it must be 0 to write or 1 to read", shown(kind)));
        }
    };
    let bytes = [whole("first sector", sector)?, whole("count of sectors", sectors)?];
    let device = whole("device", device)?.to_string();
    request(Some(stamp), device, action, bytes.map(|sectors| sectors.saturating_mul(SECTOR)))
}

fn msr_action(kind: &str) -> Option<Action> {
    let actions = [("read", Action::Read), ("write", Action::Write)];
    actions.into_iter().find(|(name, _)| kind.eq_ignore_ascii_case(name)).map(|(_, action)| action)
}

pub fn msr(fields: &[&str]) -> Outcome<Parsed> {
    let &[time, host, disk, kind, offset, size, _] = fields else {
        return Err(format!(
            "it has {}; an MSR request has seven: Timestamp, Hostname, DiskNumber, Type, \
             Offset, Size and ResponseTime",
            counted(fields.len(), "field")
        ));
    };
    let action = msr_action(kind)
        .ok_or_else(|| format!("the type is {}; it must be Read or Write", shown(kind)))?;
    let device = format!("{host} {}", whole("disk number", disk)?);
    let bytes = [whole("offset", offset)?, whole("size", size)?];
    request(Some(whole_stamp(time)?), device, action, bytes)
}

/// A file's name may have spaces, so the line is taken from its end.
pub fn fio(text: &str, has_stamps: bool) -> Outcome<Parsed> {
    let mut words: Vec<&str> = text.split_whitespace().collect();
    let stamp = has_stamps.then(|| whole_stamp(words.remove(0))).transpose()?;
    let (file, name, offset, length) = match &words[..] {
        [_, .., "add" | "open" | "close"] => return Ok(Parsed::Nothing),
        [file @ .., name, offset, length] if !file.is_empty() => (file, *name, offset, length),
        _ => {
            return Err(
                "a fio log has FILE ACTION OFFSET LENGTH, or FILE add, open or close".into()
            );
        }
    };
    let action = match name {
        "read" => Action::Read,
        "write" => Action::Write,
        "trim" => Action::Trim,
        "sync" | "datasync" | "sync_file_range" => Action::Flush,
        "wait" if has_stamps => return Err("a log of version 3 has times, and no waits".into()),
        "wait" => {
            let wait = whole("wait", offset)?;
            return Ok(if wait < LEAST_WAIT_US { Parsed::Nothing } else { Parsed::Wait(wait) });
        }
        _ => {
            return Err(format!(
                "the action is {}; it must be read, write, trim, sync or datasync, with an offset \
                 and a length",
                shown(name)
            ));
        }
    };
    request(stamp, file.join(" "), action, [whole("offset", offset)?, whole("length", length)?])
}
