//! The C library. It converts and decides nothing.
//!
//! Pointers to single values arrive as `Option<&T>`, so that NULL is an error and not a crash.
//! Structs are part of the promise to callers: new settings get new functions.
#![allow(unsafe_code)] // The C boundary: exported names, strings and buffers.
#![allow(clippy::missing_safety_doc)] // The header's opening comment is the contract of them all.

mod boundary;
mod bus;
mod chip;
mod faults;
mod log;
mod pages;
mod part;
mod scheme;
mod spi;
mod sweep;
