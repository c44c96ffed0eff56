/// A rejected input. The message names the value and what is allowed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(pub String);

// By hand: with a derive macro among its dependencies, this slow-to-build crate would be compiled
// again for each set of features that the workspace's other crates ask of `syn`.
impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

pub type Result<T> = std::result::Result<T, Error>;

/// Returns an [`Error`] with the formatted message unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error(format!($($message)+)).into());
        }
    };
}
