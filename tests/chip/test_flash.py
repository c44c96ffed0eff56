import random
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import syndrome

from qmbc_emu import Code, Flash, InputError, RuleError, UncorrectableError

DATA = random.Random(1).randbytes(4096)


@pytest.fixture(params=["memory", "image"])
def make(request, tmp_path):
    """The same tests hold in memory and in an image."""
    if request.param == "memory":
        return Flash
    return lambda *cell, **options: Flash.create(tmp_path / "chip.img", *cell, **options)


@pytest.mark.parametrize(
    ("cell", "eps"),
    [
        ("slc", {1: 0.05}),
        ("mlc", {1: 0.1, 2: 0.005}),
        ("tlc", {1: 0.15, 2: 0.01, 3: 0.005}),
        ("qlc", {1: 0.15, 2: 0.03, 4: 0.005}),
    ],
)
@pytest.mark.parametrize("page_size", [1000, 4096])
def test_a_page_comes_back_through_erasures(make, cell, eps, page_size):
    flash = make(cell, page_size=page_size)
    assert flash.code.rate == pytest.approx(8 / 9, abs=0.01)
    flash.program(3, 2, DATA[:page_size], spare=b"tag")
    flash.inject(3, 2, eps=eps)
    result, cells = flash.read(3, 2), flash.cells_per_page
    assert (result.data, result.spare[:4]) == (DATA[:page_size], b"tag\xff")
    for j, count in result.erasures.items():
        p = eps.get(j, 0)
        assert abs(count - p * cells) <= 5 * (p * (1 - p) * cells) ** 0.5
    assert result.ser_before == sum(result.erasures.values()) / cells
    assert result.ser_after == 0


def test_a_lost_page_raises(make):
    flash = make()
    flash.program(0, 0, DATA)
    flash.inject(0, 0, eps={1: 0.4})
    result = flash.read(0, 0)
    assert not result.ok
    assert 0 < result.ser_after < result.ser_before
    with pytest.raises(UncorrectableError, match="block 0 page 0"):
        _ = result.data


@pytest.mark.parametrize("eps", [{1: 0.2}, {3: 1.0}])
def test_blank_differs_from_programmed_with_ff(make, eps):
    flash = make()
    flash.program(0, 0, b"\xff" * 4096)
    for page in (0, 1):
        flash.inject(0, page, eps=eps)
    programmed, blank = flash.read(0, 0), flash.read(0, 1)
    assert (programmed.blank, programmed.ok) == (False, eps == {1: 0.2})
    assert (blank.blank, blank.ok, blank.data) == (True, True, b"\xff" * 4096)


def test_the_scrambler_spreads_constant_data_over_all_levels():
    flash = Flash()
    flash.program(0, 0, bytes(4096))
    stored = flash.inspect(0, 0).stored
    assert np.bincount(stored).min() > 0.9 * flash.cells_per_page / 8
    assert not syndrome(flash.code, stored).any()


def test_an_injection_lasts_until_cleared_or_erased(make):
    flash = make()

    def erasures(**once):
        return flash.read(0, 0, **once).erasures

    flash.program(0, 0, DATA)
    assert erasures(cells={5: 3}) == {1: 0, 2: 0, 3: 1}
    assert erasures(eps={1: 0.1}) != erasures(eps={1: 0.1})
    flash.inject(0, 0, cells={7: 1, range(100, 200): 2})
    flash.inject(0, 0, cells={range(300, 310, 2): 3})
    assert erasures() == erasures() == {1: 1, 2: 100, 3: 5}
    assert np.flatnonzero(flash.sense(0, 0).erased == 3).tolist() == [300, 302, 304, 306, 308]
    flash.clear_injection()
    assert erasures() == {1: 0, 2: 0, 3: 0}
    flash.inject(0, 0, erased={1: 40, 3: 2})
    assert erasures() == {1: 40, 2: 0, 3: 2}
    flash.erase(0)
    flash.program(0, 0, DATA)
    assert erasures() == {1: 0, 2: 0, 3: 0}


def test_rules_are_named_and_change_nothing(make):
    flash = make()
    flash.program(1, 2, b"first")
    flash.mark_bad(5)
    before = flash.counters
    with pytest.raises(RuleError, match="block 1 page 2 cannot be programmed twice; erase block 1"):
        flash.program(1, 2, b"again")
    with pytest.raises(RuleError, match="page 0 cannot be programmed out of order, after page 2"):
        flash.program(1, 0, b"early")
    with pytest.raises(RuleError, match="block 5 is marked bad"):
        flash.erase(5)
    assert flash.counters == before
    assert flash.read(1, 2).data.startswith(b"first")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.read(64, 0), "block is 64; it must be from 0 to 63"),
        (lambda f: f.read(0, -1), "page is -1"),
        (lambda f: f.erase("a"), "whole number"),
        (lambda f: f.program(1, 0, bytes(4097)), "4097 bytes and a page holds 4096"),
        (lambda f: f.program(1, 0, "text"), "encode"),
        (lambda f: f.program(1, 0, [256]), r"data\[0\] is 256"),
        (lambda f: f.inject(0, 0, eps={1: 0.7, 2: 0.6}), "sum to 1.3"),
        (lambda f: f.inject(0, 0, eps={4: 0.1}), "is 4; it must be from 1 to 3"),
        (lambda f: f.inject(0, 0, eps={1: float("nan")}), "finite"),
        (lambda f: f.inject(0, 0, cells={10**6: 1}), "cell is 1000000"),
        (lambda f: f.inject(page=0, eps={1: 0.1}), "without its block"),
        (lambda f: f.write(bytes(f.capacity)), "has room for"),
        (lambda f: f.read(0, 0, policy="valey"), "did you mean 'valley'"),
        (lambda f: f.sense(0, 0, offsets=[1, 2]), "each of the 7 references"),
        (lambda f: f.age(days=-1), "days is -1"),
        (lambda f: f.age(days=1, celsius=-300), "celsius is -300"),
        (lambda f: Flash("plc"), "choose from slc|Choose from slc"),
        (lambda f: Flash(blocks=2**40), "blocks is"),
        (lambda f: Flash("mlc", code=Code.regular(8, 513)), "use a code with q = 4"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, message):
    flash = Flash()
    flash.program(0, 0, DATA)
    with pytest.raises(InputError, match=message):
        call(flash)
    assert (flash.written_pages(), flash.days, flash.read(0, 0).ser_before) == ([(0, 0)], 0, 0)


@given(st.sampled_from([2, 4, 8, 16]), st.integers(1, 300), st.integers(0, 20))
def test_a_users_short_code_is_repeated_over_the_page(q, page_size, spare_size):
    flash = Flash(
        code=Code.regular(q, 120, 3, 6, graph="peg"), page_size=page_size, spare_size=spare_size
    )
    flash.program(0, 0, np.frombuffer(DATA, np.uint8)[:page_size].astype(np.int64))
    assert flash.cells_per_page % 120 == 0
    assert flash.read(0, 0, eps={1: 0.1}).data == DATA[:page_size]
    flash.inject(0, 0, wrong=1)
    assert flash.read(0, 0).data == DATA[:page_size]


@pytest.mark.parametrize("size", [0, 1, 4096, 4097, 300_000])
def test_written_bytes_come_back_to_the_byte(make, size):
    flash, data = make(), random.Random(size).randbytes(size)
    flash.mark_bad(0)
    flash.write(data)
    flash.write(b"tail")
    assert flash.read_all().data == data + b"tail"


def test_a_cancelled_write_leaves_nothing(make):
    def cancel(share):
        if share > 0.5:
            raise KeyboardInterrupt

    flash = make()
    with pytest.raises(KeyboardInterrupt):
        flash.write(DATA * 10, progress=cancel)
    assert (flash.written_pages(), flash.counters.programs, flash.log) == ([], 0, [])


@given(
    st.sampled_from(["slc", "synthetic-mlc", "tlc", "cai2017-tlc", "synthetic-qlc"]),
    st.integers(0, 2**32),
)
def test_the_bit_sliced_search_is_each_cells_binary_search(profile, seed):
    rng, flash = np.random.default_rng(seed), Flash(profile=profile, page_size=40, seed=seed)
    flash.program(0, 0, b"")
    flash.inject(0, 0, eps=[0.05] * flash.s, wrong=3)
    spacing = flash.profile.spacing
    view = flash.inspect(
        0,
        0,
        offsets=rng.normal(0, spacing / 3, flash.q - 1),
        guard=rng.choice([0, spacing / 4]),
        references=[r for r in range(1, flash.q) if rng.random() < 0.8],
    )
    for cell, (low, j) in enumerate(
        zip(view.sensed.symbols.tolist(), view.sensed.erased.tolist(), strict=True)
    ):
        assert view.search(cell)[-1].levels == range(low, low + 2**j)


INTERRUPTED = """
import os, signal, threading
from qmbc_emu import Code, Flash
code = Code.regular(8, 400_000, 3, 6)  # its encoder takes many seconds to plan
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    Flash(code=code)
except KeyboardInterrupt:
    print("stopped")
"""


def test_ctrl_c_stops_the_making_of_a_chip():
    run = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, timeout=30)
    assert run.stdout == b"stopped\n"
