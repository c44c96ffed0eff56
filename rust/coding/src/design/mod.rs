//! Code design: labels, and the codes that chips use by default.

mod page_code;

pub use page_code::page_code;
