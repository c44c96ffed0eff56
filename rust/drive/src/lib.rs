//! A drive on a chip. Each module uses only those listed before it.
//!
//! - [`nand`]: the chip, as firmware sees it.
//! - [`drive`]: bytes at any offset, over a translation [`Layer`](drive::Layer) of whole pages.
//! - [`ftl`]: the layer that ships.
//! - [`trace`]: requests, from files and from built-in workloads.
//! - [`replay`]: those requests on dies and channels, in virtual time.
//! - [`nbd`]: the Network Block Device protocol. It knows no sockets.

pub mod drive;
mod error;
pub mod ftl;
pub mod nand;
pub mod nbd;
pub mod replay;
pub mod trace;

pub use error::{Error, Result};
