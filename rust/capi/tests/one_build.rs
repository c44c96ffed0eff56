//! The C library, the extension and the tests share one build of the crates below them.

use std::collections::BTreeSet;
use std::process::Command;

/// Each crate that cargo compiles for `selection`, with its features.
fn crates(selection: &[&str]) -> BTreeSet<String> {
    let output = Command::new(env!("CARGO"))
        .args(["tree", "--locked", "--no-dedupe", "--prefix=none", "--format={p} {f}"])
        .args(selection)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect()
}

#[test]
fn nothing_else_adds_a_feature_to_a_crate_of_the_library() {
    let alone = crates(&["--package=qmbc-capi", "--edges=no-dev"]);
    let together = crates(&["--workspace"]);
    let rebuilt: Vec<_> = alone.difference(&together).collect();
    assert!(
        rebuilt.is_empty(),
        "{rebuilt:?} would be compiled twice; ask in rust/flash/Cargo.toml for the features that \
         `cargo tree --workspace --format '{{p}} {{f}}'` shows"
    );
}
