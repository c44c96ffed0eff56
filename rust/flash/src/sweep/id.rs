//! The id of one run of a sweep. A test holds it to the one that Python's sweep prints.

use crate::{Error, Result};
use std::fmt;

#[derive(Clone, Copy, PartialEq)]
pub struct ReplayId {
    pub seed: u64,
    /// The operations that finish, and the depth at which the next one stops.
    pub cut: Option<(u64, f64)>,
}

impl ReplayId {
    /// `source` says where the text came from.
    pub fn parse(text: &str, source: &str) -> Result<Self> {
        let parse = || {
            let (seed, rest) = text.trim().strip_prefix("seed")?.split_once('-')?;
            if rest == "uncut" {
                return Some(Self { seed: seed.parse().ok()?, cut: None });
            }
            let (after, depth) = rest.strip_prefix("op")?.split_once("-at")?;
            let depth = depth.parse().ok().filter(|depth| (0.0..=1.0).contains(depth))?;
            Some(Self { seed: seed.parse().ok()?, cut: Some((after.parse().ok()?, depth)) })
        };
        parse().ok_or_else(|| {
            Error::Input(format!("{source} is {text:?}; ids look like seed1-op12-at0.5"))
        })
    }
}

impl fmt::Display for ReplayId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cut {
            Some((after, depth)) => {
                // Python gives an exponent two digits.
                let text = format!("{depth:?}");
                let padded =
                    text.split_once("e-").map(|(digits, power)| format!("{digits}e-{power:0>2}"));
                write!(f, "seed{}-op{after}-at{}", self.seed, padded.unwrap_or(text))
            }
            None => write!(f, "seed{}-uncut", self.seed),
        }
    }
}
