//! One program for all targets, so that the interpreter is compiled once. `QMBC_FUZZ` names one.

#![no_main]

#[path = "../../rust/flash/tests/random_streams/interpreter/mod.rs"]
mod interpreter;

use std::sync::LazyLock;

type Target = fn(&[u8]) -> usize;

static TARGET: LazyLock<Target> = LazyLock::new(|| match std::env::var("QMBC_FUZZ").as_deref() {
    Ok("spi") => interpreter::spi,
    Ok("onfi") => interpreter::onfi,
    Ok("part") => interpreter::part,
    _ => {
        eprintln!("set QMBC_FUZZ to spi, onfi or part");
        std::process::exit(2)
    }
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    TARGET(bytes);
});
