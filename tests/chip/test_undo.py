"""Undo, on an image and in memory, against forks taken before each change."""

import contextlib
import random

import pytest

from qmbc_emu import Flash, InputError, QmbcError
from qmbc_emu._chip import undo
from qmbc_emu.spi import SpiBus

SMALL = {"blocks": 4, "pages_per_block": 6, "page_size": 64}


def contents(flash):
    twin = flash.fork()
    blocks = [(twin.block_info(x), twin.page_states(x)) for x in range(twin.blocks)]
    totals = twin.days, twin.counters, twin.faults
    twin.power_on()
    return totals, blocks, [twin.read_raw(b, p) for b in range(4) for p in range(6)]


def changed(flash, work):
    made = []
    with contextlib.suppress(QmbcError), undo.recording(flash, made.append):
        work()
    flash.power_on()
    return made


def cut(flash, work):
    flash.cut_power(progress=0.6)
    work()


@pytest.mark.parametrize("ecc", ["qary", "bch"])
@pytest.mark.parametrize("in_image", [False, True])
def test_any_history_goes_back_and_forth(tmp_path, in_image, ecc):
    options, draw = SMALL | {"profile": "synthetic-tlc", "ecc": ecc}, random.Random(1)
    flash = Flash.create(tmp_path / "a", **options) if in_image else Flash(**options)
    actions = [
        *[lambda: flash.write(draw.randbytes(draw.randrange(1, 300)))] * 3,
        lambda: flash.erase(draw.randrange(4)),
        lambda: flash.erase_all(),
        lambda: flash.inject(eps={1: draw.random() / 4}),
        lambda: flash.inject(draw.randrange(4), 1, wrong=[3]),
        lambda: flash.clear_injection(),
        lambda: flash.age(pe_cycles=100, days=9),
        lambda: cut(flash, lambda: flash.erase(0)),
        lambda: flash.mark_bad(3),
    ]
    history = []
    for _ in range(50):
        before = contents(flash)
        history += [(x, before) for x in changed(flash, draw.choice(actions))]
    assert len(history) > 30
    future = []
    for change, before in reversed(history):
        after = contents(flash)
        future.append((change.revert(), after))
        assert contents(flash) == before
    for change, after in reversed(future):
        change.revert()
        assert contents(flash) == after
    if in_image:
        flash.close()
        with Flash.open(tmp_path / "a") as reopened:
            reopened.verify()
            assert contents(reopened) == after


def test_an_image_keeps_only_the_pages_that_it_lost(tmp_path):
    with Flash.create(tmp_path / "a", **SMALL) as flash:
        [write] = changed(flash, lambda: flash.write(bytes(64 * 9)))
        flash.read_all()
        [erase] = changed(flash, lambda: flash.erase(1))
        assert (write.size, erase.size) == (0, 3 * 64)
        assert changed(flash, lambda: flash.write(bytes(10**4))) == []
        erase.revert()
        assert flash.read_all().data == bytes(64 * 9)
        write.revert()
        assert flash.written_pages() == []


def test_it_refuses_after_a_change_that_it_did_not_see(tmp_path):
    with Flash.create(tmp_path / "a", **SMALL) as flash:
        flash.write(b"old")
        [age] = changed(flash, lambda: flash.age(days=1))
        flash.erase(0)
        with pytest.raises(InputError, match="something else has changed"):
            age.revert()
        flash.verify()


def test_a_change_past_the_limit_is_made_and_says_that_it_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(undo, "MAX_BYTES", 128)
    with Flash.create(tmp_path / "a", **SMALL) as flash:
        flash.write(bytes(129))
        assert [undo.obstacle(flash, x) for x in (0, 1)] == ["too many to undo", None]
        [erase] = changed(flash, flash.erase_all)
        assert (erase.can_revert, flash.written_pages()) == (False, [])
        with pytest.raises(InputError, match="too many pages"):
            erase.revert()


def test_an_otp_page_goes_back_in_the_image(tmp_path):
    def send(flash, *commands):
        bus = SpiBus(flash)
        for command in commands:
            bus.transfer(bytes.fromhex(command))
            bus.wait()
        return bus

    def otp(flash):
        return [send(flash, "1fb050", f"1300000{x}").transfer(b"\3\0\0\0", 1) for x in (2, 3)]

    with Flash.create(tmp_path / "a", part="W25N01GV", blocks=2) as flash:
        send(flash, "1fa000", "1fb050", "06", "02000011", "10000002")
        [second] = changed(flash, lambda: send(flash, "06", "02000022", "10000003"))
        assert otp(flash) == [b"\x11", b"\x22"]
        second.revert()
    with Flash.open(tmp_path / "a") as flash:
        assert otp(flash) == [b"\x11", b"\xff"]
