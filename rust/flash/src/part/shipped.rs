//! Finding a part: by name, or in a file.

use super::{Part, VERSION};
use crate::{Error, Result};
use qmbc_coding::ensure;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

/// The cells that a part has unless it is given others.
pub const SLC_PROFILE: &str = "synthetic-slc";
const MAX_FILE_BYTES: u64 = 1 << 20;

macro_rules! files {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../parts/", $name, ".toml")))),*]
    };
}

/// The parts that ship, as the files that users can copy.
pub const SHIPPED: [(&str, &str); 7] = files![
    "MT29F1G01ABAFD",
    "MT29F2G01ABAGD",
    "W25N01GV",
    "GD5F1GQ5UE",
    "MX35LF2GE4AD",
    "MT29F2G08ABAEA",
    "MT29F4G08ABADA"
];

impl Part {
    /// A shipped part. Case does not matter, nor do the package letters of an order code.
    pub fn shipped(name: &str) -> Option<Arc<Self>> {
        static PARSED: [OnceLock<Arc<Part>>; SHIPPED.len()] =
            [const { OnceLock::new() }; SHIPPED.len()];
        let name = name.trim().to_uppercase();
        let is_code = |rest: &str| rest.chars().all(|x| x.is_alphanumeric() || "-:".contains(x));
        let index = SHIPPED.iter().position(|(x, _)| name.strip_prefix(x).is_some_and(is_code))?;
        let parse =
            || Self::parse(SHIPPED[index].1).expect("a test loads every shipped part").into();
        Some(PARSED[index].get_or_init(parse).clone())
    }

    /// A shipped part by name, or else a part file in UTF-8. A file comes before an order code.
    pub fn load(source: &str) -> Result<Arc<Self>> {
        let path = Path::new(source);
        if let Some(part) =
            Self::shipped(source).filter(|x| x.name.eq_ignore_ascii_case(source) || !path.is_file())
        {
            return Ok(part);
        }
        ensure!(
            path.extension().is_some() || path.exists(),
            "part is {source:?}; choose from {}, or give a file",
            SHIPPED.map(|(name, _)| name).join(", ")
        );
        let (mut text, wrong) = (String::new(), |what| Error::Input(format!("{source}: {what}")));
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_string(&mut text))
            .map_err(|error| wrong(format!("{error}; give a part file, saved as UTF-8")))?;
        if text.len() as u64 > MAX_FILE_BYTES {
            return Err(wrong(format!("a part file has at most {MAX_FILE_BYTES} bytes")));
        }
        Self::parse(&text).map(Arc::new).map_err(|error| wrong(error.to_string()))
    }

    pub fn parse(text: &str) -> Result<Self> {
        let invalid = |error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            Error::Input(format!("line {}: {}", before.matches('\n').count() + 1, error.message()))
        };
        // A later version may have keys that this one would stumble on first.
        let keys: toml::Table = toml::from_str(text).map_err(invalid)?;
        Self::check_version(keys.get("version").and_then(toml::Value::as_integer))?;
        let part: Self = toml::from_str(text).map_err(invalid)?;
        part.check().map(|()| part)
    }

    pub(super) fn check_version(version: Option<i64>) -> Result<()> {
        ensure!(
            version.is_none_or(|version| version == i64::from(VERSION)),
            "the part's version is {} and this release reads {VERSION}; upgrade qmbc-emu",
            version.unwrap_or_default()
        );
        Ok(())
    }
}
