"""Paths and plain implementations that several test modules use."""

import json
import multiprocessing
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from qmbc_emu import Code, PowerLoss
from qmbc_emu._codes.field import field

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "tests" / "samples"
COMMAND = [sys.executable, "-m", "qmbc_emu"]

# galois would otherwise spend minutes compiling each field.
os.environ["NUMBA_DISABLE_JIT"] = "1"


def shared(name):
    """A file of the reference material beside the checkout; the test is skipped without it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the reference file ../shared/{name} is not beside this checkout")
    return path


def reference_cases():
    for case in json.loads(shared("reference/decoding.json").read_text()):
        keys = ("q", "n", "m", "rows", "cols", "labels", "poly")
        yield Code.from_edges(**{key: case[key] for key in keys}), case


def galois_field(q, poly):
    import galois

    return galois.GF(q, irreducible_poly=poly if q > 2 else None, compile="python-calculate")


def syndrome(code, word):
    rows, cols, labels = code.edges()
    total = np.zeros(code.m, np.uint8)
    np.bitwise_xor.at(total, rows, field(code.q, code.poly).products[labels, word[cols]])
    return total


def ragged_code(rng, q, n, m):
    """Any matrix at all: empty rows and columns, and checks of one symbol, occur."""
    dense = rng.integers(1, q, (m, n)) * (rng.random((m, n)) < 2.5 / (m + 2))
    rows, cols = np.nonzero(dense)
    return Code.from_edges(q, n, m, rows, cols, dense[rows, cols]), dense


def random_word(code, rng):
    return code.encode(rng.integers(0, code.q, code.k))


def tear(flash, operation, progress):
    """Cut power during `operation`, and restore it."""
    flash.cut_power(progress=progress)
    with pytest.raises(PowerLoss):
        operation()
    flash.power_on()


def in_child(work):
    """What `work` returns in a forked child."""
    context = multiprocessing.get_context("fork")
    answers, pipe = context.Pipe(duplex=False)
    child = context.Process(target=lambda: pipe.send(work()))
    child.start()
    pipe.close()
    try:
        assert answers.poll(60), "the child hangs"
        return answers.recv()
    finally:
        child.kill()
        child.join()
