/// Why an operation did not succeed. Only `Failed` and `PowerLoss` can leave cells changed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A value is out of range.
    #[error("{0}")]
    Input(String),
    /// A strict chip was asked to break a rule of NAND flash.
    #[error("{0}")]
    Rule(String),
    /// The image is missing, foreign, damaged, too new, in use or unwritable.
    #[error("{0}")]
    Image(String),
    /// The chip reports that a program or erase failed.
    #[error("{0}")]
    Failed(String),
    #[error("{0}")]
    PowerLoss(String),
    /// The ONFI bus got a byte that its state does not allow.
    #[error("{0}")]
    Bus(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl From<qmbc_coding::Error> for Error {
    fn from(error: qmbc_coding::Error) -> Self {
        Self::Input(error.0)
    }
}
