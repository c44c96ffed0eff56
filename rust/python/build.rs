//! Refuses a checkout that would give a wheel without the terminal UI.

use std::path::Path;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Without symbolic links, git writes the link as a small text file.
    if Path::new("../../qmbc_emu/tui").is_file() {
        println!(
            "cargo::error=qmbc_emu/tui must be a symbolic link to ../tui. Clone again with \
             `git clone -c core.symlinks=true`, or replace that file with a copy of tui/."
        );
    }
}
