#[derive(Debug)]
pub enum Error {
    /// From the chip, or a value that is out of range.
    Chip(qmbc_flash::Error),
    /// Data cannot be read.
    Lost(String),
    ReadOnly(String),
    /// From a user's layer, policy or choice of victim, or Ctrl-C.
    Foreign(Box<dyn std::error::Error + Send + Sync>),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::Chip(qmbc_flash::Error::Input(message.into()))
    }
}

impl From<qmbc_flash::Error> for Error {
    fn from(error: qmbc_flash::Error) -> Self {
        Self::Chip(error)
    }
}

impl From<qmbc_coding::Error> for Error {
    fn from(error: qmbc_coding::Error) -> Self {
        Self::Chip(error.into())
    }
}
