//! The pins. Every kind of bus moves pages through a [`register::PageRegister`], and keeps its place
//! in a sequence of commands through a [`host::Host`].

mod host;
pub mod onfi;
mod register;
