//! The pins. Every kind of bus moves pages through a [`register::PageRegister`], is kept waiting by
//! a [`busy::Busy`], and keeps its place in a sequence of commands through a [`host::Host`].
//! Its commands may be put on [`record`].

mod busy;
mod host;
pub mod onfi;
mod parameters;
pub mod record;
mod register;
pub mod spi;
