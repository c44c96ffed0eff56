//! A scheme as users name it: `bch`, or with options `bch(strength=40, map=1-2-4)`.

use crate::{Error, Result};
use qmbc_coding::ensure;
use std::fmt;

const MAX_LENGTH: usize = 400;

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub enum Kind {
    #[default]
    Qary,
    Bch,
    Ldpc,
    LdpcWordLine,
}

/// Each with its name and its options.
pub const SCHEMES: [(Kind, &str, &[&str]); 4] = [
    (Kind::Qary, "qary", &["code"]),
    (Kind::Bch, "bch", &["strength", "sector_size", "map"]),
    (Kind::Ldpc, "ldpc", &["map"]),
    (Kind::LdpcWordLine, "ldpc-wordline", &["map"]),
];

#[derive(Clone, Default, PartialEq, Debug)]
pub struct Choice {
    pub kind: Kind,
    /// Bits corrected in a sector.
    pub strength: Option<u32>,
    pub sector_size: Option<u32>,
    /// In place of the profile's Gray map.
    pub map: Option<String>,
    /// Whether the code is the one that was designed for noise.
    pub irregular: bool,
}

impl Choice {
    pub fn of(kind: Kind) -> Self {
        Self { kind, ..Self::default() }
    }

    pub fn parse(given: &str) -> Result<Self> {
        ensure!(
            given.len() <= MAX_LENGTH,
            "ecc has {} characters; the limit is {MAX_LENGTH}",
            given.len()
        );
        let text = given.trim().to_lowercase();
        let (name, rest) = text.split_once('(').unwrap_or((&text, ")"));
        let name = name.trim().replace(['_', ' '], "-");
        let Some(&(kind, name, keys)) = SCHEMES.iter().find(|scheme| scheme.1 == name) else {
            let names = SCHEMES.map(|scheme| scheme.1).join(", ");
            return Err(Error::Input(format!("ecc is {given:?}; choose from {names}")));
        };
        let malformed = || {
            Error::Input(format!(
                "ecc is {given:?}; write its options as {name}(key=value, key=value), each key \
                 once, from {}",
                keys.join(", ")
            ))
        };
        let (mut choice, mut seen) = (Self::of(kind), Vec::new());
        let options = rest.strip_suffix(')').ok_or_else(malformed)?.split(',');
        for option in options.filter(|option| !option.trim().is_empty()) {
            let (key, value) = option.split_once('=').ok_or_else(malformed)?;
            let key = key.trim().replace('-', "_");
            if !keys.contains(&key.as_str()) || seen.contains(&key) {
                return Err(malformed());
            }
            choice.set(&key, value.trim().trim_matches(['"', '\'']).trim())?;
            seen.push(key);
        }
        Ok(choice)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let whole = |digits: &str, unit: u32, what: &str| {
            let number = digits.trim().parse::<u32>().ok().and_then(|x| x.checked_mul(unit));
            let wrong =
                || Error::Input(format!("{key} is {value:?}; give a number of {what} from 1"));
            number.filter(|&number| number > 0).ok_or_else(wrong)
        };
        match key {
            "strength" => self.strength = Some(whole(value, 1, "bits")?),
            "sector_size" => {
                let units = [("kib", 1024), ("k", 1024), ("b", 1), ("", 1)].into_iter();
                let mut fitting =
                    units.filter_map(|(x, unit)| Some((value.strip_suffix(x)?, unit)));
                let (digits, unit) = fitting.next().unwrap_or((value, 1));
                self.sector_size = Some(whole(digits, unit, "bytes")?);
            }
            "map" => {
                ensure!(!value.is_empty(), "map is empty; name a Gray map, or leave it out");
                self.map = Some(value.split_whitespace().collect::<Vec<_>>().join(" "));
            }
            _ => {
                ensure!(
                    ["default", "irregular"].contains(&value),
                    "code is {value:?}; choose default or irregular, or give a file as the chip's code"
                );
                self.irregular = value == "irregular";
            }
        }
        Ok(())
    }

    pub fn name(&self) -> &'static str {
        SCHEMES[self.kind as usize].1
    }

    /// Whether several pages share a word line.
    pub fn has_gray_pages(&self) -> bool {
        matches!(self.kind, Kind::Bch | Kind::Ldpc)
    }
}

/// As [`Choice::parse`] takes it.
impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let options = [
            self.irregular.then(|| "code=irregular".into()),
            self.strength.map(|bits| format!("strength={bits}")),
            self.sector_size.map(|bytes| format!("sector_size={bytes}")),
            self.map.as_ref().map(|map| format!("map={map}")),
        ];
        match options.into_iter().flatten().collect::<Vec<String>>().join(", ").as_str() {
            "" => f.write_str(self.name()),
            options => write!(f, "{}({options})", self.name()),
        }
    }
}
