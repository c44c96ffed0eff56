"""Rust's imports run one way, and the controller has no path to the truth."""

import re
import tomllib

import pytest
from support import ROOT

CRATES = ["coding", "flash", "drive", "python capi"]
FLASH = ["error", "stream", "cells", "image", "array", "ecc", "controller", "part", "chip", "bus"]
FLASH += ["sweep"]
# What the layers that stand for firmware may name of the cells and the array.
FIRMWARE = {
    "cells": {"Belief", "KEPT_SENSES", "Levels", "MAX_MAGNITUDE", "Probe", "Sense", "Sensed"}
    | {"Gray", "GrayPage", "Occupied", "Settings", "Times", "Work", "erased_bits"},
    "array": {"Address", "Bookkeeping", "Cost", "Geometry"},
    "image": set(),
}
_PATH = re.compile(r"(?<![\w:$])(crate|(?:super::)*super)\b(?:::| +as\b)")


def _expanded(tokens, prefix):
    """The paths that a tree such as a::{b, c::{d, e}} stands for."""
    token = tokens.pop(0)
    if token == "{":
        while tokens[0] != "}":
            yield from _expanded(tokens, prefix)
            while tokens[0] not in ",}":
                tokens.pop(0)
            if tokens[0] == ",":
                tokens.pop(0)
        tokens.pop(0)
    elif tokens[0] == "::":
        tokens.pop(0)
        yield from _expanded(tokens, (*prefix, token))
    else:
        yield (*prefix, token)


def paths(file, text):
    """From the crate's root, every path in `text` that starts with `crate` or `super`."""
    module = [part for part in file.removesuffix(".rs").split("/") if part != "mod"]
    code = re.sub(r"//.*", "", text)
    tests = (code + "mod tests {").index("mod tests {")
    for found in _PATH.finditer(code):
        ups = found[1].count("super") - (found.start() > tests)
        start = () if found[1] == "crate" else tuple(module[: len(module) - ups])
        tokens = re.findall(r"\w+|::|\S", code[found.end() :]) if found[0][-1] == ":" else ["*"]
        yield from _expanded([*tokens, ";"], start)


def breaches(file, text):
    own = file.removesuffix(".rs").split("/")[0]
    if own not in FLASH:
        yield f"{file} is in no layer"
        return
    for layer, *rest in paths(file, text):
        used = "error" if layer in ("Error", "Result") else layer
        known = used not in FIRMWARE or (rest and rest[0] in FIRMWARE[used])
        if used not in FLASH[: FLASH.index(own) + 1] or not (
            known or own not in ("ecc", "controller")
        ):
            yield f"{file} uses {'::'.join([layer, *rest])}"


def test_a_layer_of_the_chip_uses_only_those_before_it():
    root = ROOT / "rust/flash/src"
    files = {x.relative_to(root).as_posix(): x.read_text() for x in root.rglob("*.rs")}
    assert re.findall(r"pub use (\w+)", files.pop("lib.rs")) == ["error"]
    assert {name.removesuffix(".rs").split("/")[0] for name in files} == set(FLASH)
    assert [x for name, text in files.items() for x in breaches(name, text)] == []


def test_a_crate_uses_only_those_before_it():
    ranks = {name: rank for rank, names in enumerate(CRATES) for name in names.split()}
    manifests = {x.parent.name: x.read_text() for x in (ROOT / "rust").glob("*/Cargo.toml")}
    assert manifests.keys() == ranks.keys()
    for name, text in manifests.items():
        used = [x[5:] for x in tomllib.loads(text)["dependencies"] if x.startswith("qmbc-")]
        assert all(ranks[x] < ranks[name] for x in used), name


@pytest.mark.parametrize(
    ("file", "text", "used"),
    [
        ("cells/probe.rs", "use crate::array::Address;", "array::Address"),
        ("array/mod.rs", "use crate::{Result, cells::{Layer as L}, ecc::Scheme};", "ecc::Scheme"),
        ("array/mod.rs", "use super::chip;", "chip"),
        ("array/log.rs", "fn f(x: super::super::bus::onfi::Bus) {}", "bus::onfi::Bus"),
        ("array/log.rs", "use crate::*;", "*"),
        ("array/log.rs", "use crate as root;", "*"),
        ("controller/read.rs", "use crate::array::{Address, Truth};", "array::Truth"),
        ("controller/read.rs", "use crate::cells::*;", "cells::*"),
        ("controller/mod.rs", "use crate::cells::Model;", "cells::Model"),
        ("ecc/mod.rs", "use crate::array;", "array"),
    ],
)
def test_a_breach_is_caught(file, text, used):
    assert list(breaches(file, text)) == [f"{file} uses {used}"]
