pub use qmbc_coding::counted;
use std::fmt;

/// Why an operation did not succeed. Only `Failed` and `PowerLoss` can leave cells changed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Error {
    /// A value is out of range.
    Input(String),
    /// A strict chip was asked to break a rule of NAND flash.
    Rule(String),
    /// The image is missing, foreign, damaged, too new, in use or unwritable.
    Image(String),
    /// The chip reports that a program or erase failed.
    Failed(String),
    PowerLoss(String),
    /// A bus got a byte that its state does not allow.
    Bus(String),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Error::*;
        let (Input(text) | Rule(text) | Image(text) | Failed(text) | PowerLoss(text) | Bus(text)) =
            self;
        f.write_str(text)
    }
}

impl std::error::Error for Error {}

pub type Result<T> = std::result::Result<T, Error>;

impl From<qmbc_coding::Error> for Error {
    fn from(error: qmbc_coding::Error) -> Self {
        Self::Input(error.0)
    }
}
