"""Nothing that was typed or made is lost: not to a quit, a bad value or a quick typist."""

import threading
import time

import pytest
from tui_support import drive, driven

from qmbc_emu import Flash
from qmbc_emu._chip import undo
from qmbc_emu.tui import _history
from qmbc_emu.tui._session import SAMPLE_TEXT


class Slow(Flash):
    """Its work goes page by page, and dawdles at the second of each block."""

    begun = None

    def _stall(self, page):
        if page == 1 and self.begun is not None:
            self.begun.set()
            time.sleep(0.1)

    def program(self, block, page, data, **options):
        super().program(block, page, data, **options)
        self._stall(page)

    def read(self, block, page, **options):
        self._stall(page)
        return super().read(block, page, **options)


def slow_image():
    with Flash.create("a.img", page_size=64, pages_per_block=2, blocks=600) as flash:
        flash.write(bytes(64 * 600))
    (flash := Slow.open("a.img")).begun = threading.Event()
    return flash


@pytest.mark.parametrize(("keys", "work"), [("fin", "Writing"), ("sout", "Reading")])
def test_quitting_during_work_asks_and_leaves_nothing_behind(tmp_path, monkeypatch, keys, work):
    async def quit_early(user, folder):
        await user.type_ahead(*keys, "enter")
        await user.until(lambda: user.session.flash.begun.is_set() and not user.has_dialog)
        time.sleep(0.05)
        await user.type_ahead("q")
        assert f"{work} is under way" in user.screen
        await user.pilot.press("y")

    (tmp_path / "in").write_bytes(bytes(64 * 600))
    threads = threading.active_count()
    drive(quit_early, tmp_path, monkeypatch, flash=slow_image)
    assert threading.active_count() <= threads
    assert sorted(x.name for x in tmp_path.iterdir()) == ["a.img", "in"]
    with Flash.open("a.img") as flash:
        flash.verify()
        assert len(flash.written_pages()) == 600


@driven()
async def test_the_untouched_sample_is_left_without_a_question(user, folder):
    await user.press("r", "2", "5", "left")
    await user.pilot.press("q")
    assert user.app.return_code == 0


@driven()
async def test_an_unsaved_chip_is_not_dropped(user, folder):
    await user.press("w", "!", "enter")
    assert "in memory, unsaved" in user.screen
    for key in ("q", "ctrl+q", "ctrl+c", "n", "o"):
        await user.press(key, "enter")
        assert "only in memory" in user.screen
        await user.press("escape")
        assert (user.has_dialog, user.app.return_code) == (False, None)
    await user.press("q", "s", "escape")
    assert user.app.return_code is None
    await user.press("q", "s")
    await user.pilot.press("enter")
    await user.until(lambda: user.app.return_code == 0)
    with Flash.open("chip.img", readonly=True) as saved:
        assert saved.read_all().data == (SAMPLE_TEXT * 140 + "!").encode()


def holding_data():
    (flash := Flash(page_size=64, blocks=2)).write(b"mine")
    return flash


@driven(flash=holding_data)
async def test_a_callers_chip_and_unexported_curves_are_asked_about(user, folder):
    await user.press("6", "r")
    await user.submit(eps="1=0.3", frames=100)
    await user.press("q")
    assert "only in memory" in user.screen
    assert "have not been exported" in user.screen
    await user.press("escape", "e", "enter", "S", "enter")
    assert user.session.flash.path.name == "chip.img"
    await user.pilot.press("q")
    assert user.app.return_code == 0


@pytest.mark.parametrize(
    ("keys", "typed", "blamed", "message"),
    [
        ("a", {"pe_cycles": "5", "days": "soon"}, "days", "'soon' is not"),
        ("a", {"reads": "1e18"}, "reads", "reads is 1"),
        ("e", {"block": "99"}, "block", "from 0 to 15"),
        ("w", {"text": "x" * 99_000}, "text", "has room for"),
        ("f", {"text": "missing.bin"}, "text", "cannot read missing.bin"),
        ("s", {"text": "no/such/out"}, "text", "there is no folder"),
        ("o", {"text": "notes.txt"}, "text", "notes.txt"),
        ("p", {"policy": "tabel"}, "policy", "table"),
        ("n", {"profile": "mlc", "pages_per_block": "0"}, "pages_per_block", "pages a block is 0"),
        ("n", {"part": "W25N01GV", "page_size": "4K"}, "page_size", "2048+64"),
        ("n", {"ecc": "bch(strength=9999)"}, "ecc", "strength"),
        ("6r", {"q": "6", "n": "100"}, "q", "q is 6"),
        ("6r", {"eps": "9=0.1"}, "eps", "type"),
        ("7o", {"text": "notes.txt"}, "text", "notes.txt"),
        ("8s", {"text": "cmd zz"}, "text", "zz"),
        ("8o", {"text": "notes.txt"}, "text", "notes.txt"),
        ("9r", {"trace": "notes.txt", "days": "3"}, "trace", "line 1"),
        ("9r", {"size": "1"}, "size", "size"),
        ("n", {"controller_profile": "synthetic-mlc"}, "controller_profile", "controller"),
        ("9r", {"overprovision": "25"}, "overprovision", "0.25"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_form_stays_open_with_its_text(tmp_path, monkeypatch, keys, typed, blamed, message):
    async def mistype(user, folder):
        await user.press(*keys)
        await user.submit(**typed)
        fields = user.fields
        assert {name: fields.inputs[name].value for name in typed} == typed
        assert message in user.text_of(fields.problem)
        assert fields.problem.size.height > 0
        assert fields.inputs[blamed].has_focus
        assert fields.problem.region.y == fields.inputs[blamed].region.bottom
        await user.press("escape", "L")
        assert message in user.text_of(user.app.screen.body)

    (tmp_path / "notes.txt").write_text("1 2 three 4 5\n")
    drive(mistype, tmp_path, monkeypatch, flash=lambda: Flash(blocks=16, page_size=64))


@driven(flash=lambda: Flash(page_size=512, blocks=4))
async def test_keys_typed_ahead_reach_the_widget_that_they_were_meant_for(user, folder):
    await user.type_ahead(
        *("w", *"quit 24", "left", "left", "!", "enter"),
        *("3", "e", *"0.21", "tab", *"0.01", "enter", "down", "right", "m"),
        *("5", "a", "7", "tab", "2", "enter", "p", *"plain", "enter"),
        *("?", "escape", "ctrl+p", *"data's bytes", "enter"),
    )
    await user.idle()
    flash = user.session.flash
    assert flash.read_all().data == b"quit !24"
    assert flash._chip.injection(0, 0) == {"eps": [0.21, 0.01, 0], "cells": [(33, 34, 1)]}
    assert (flash.block_info(0).pe_cycles, flash.days, user.session.policy) == (7, 2, "plain")
    assert (user.app._tab, user.pane("page").look, user.has_dialog) == ("page", "hex", False)


@driven()
async def test_the_inject_field_keeps_the_focus(user, folder):
    await user.press("6", "r")
    await user.fill(eps="1=0.01", frames="1e13")
    await user.until(lambda: not user.has_dialog)
    await user.type_ahead("3", "e", "7")
    field = user.fields.inputs["1"]
    user.app._jobs[0].cancel()
    await user.idle()
    user.app.theme = "textual-light"
    await user.pilot.resize_terminal(100, 30)
    await user.press("f1", "escape", "enter")
    assert (field.has_focus, field.value) == (True, "7")
    assert "from 0 to 1" in user.text_of(user.fields.problem)
    assert user.fields.problem.region.y == field.region.bottom
    await user.press("backspace", *".6", "down", *".6", "enter")
    assert user.fields.inputs["2"].has_focus
    assert user.fields.problem.size.height > 0
    await user.press("ctrl+u", "enter")
    assert user.session.flash._chip.injection(0, 0)["eps"] == [0.6, 0, 0.01]
    assert not user.fields.problem.size.height


@driven()
async def test_no_message_covers_a_form(user, folder):
    await user.press("n")
    before = user.text_of(user.app.screen.query_one(".dialog"))
    user.app.notify("A toast. " * 30, severity="error")
    await user.idle()
    assert user.text_of(user.app.screen.query_one(".dialog")) == before
    await user.press("escape")
    assert user.words.count("A toast.") == 30
    await user.press("L")
    assert user.text_of(user.app.screen.body).count("A toast.") == 30


@driven()
async def test_it_asks_before_destroying_data(user, folder):
    await user.press("e", "enter", "enter")
    assert "It has 16 written pages" in user.screen
    await user.press("n")
    assert user.session.flash.written_pages(0)
    await user.press("enter", "y")
    assert not user.session.flash.written_pages(0)
    (folder / "x.img").write_text("precious")
    await user.press("n", "y")
    await user.submit(file="x.img", profile="mlc", blocks=4, pages_per_block=4, page_size=64)
    await user.press("n")
    assert (folder / "x.img").read_text() == "precious"
    await user.press("enter", "y")
    assert (user.session.flash.cell, user.session.flash.path.name) == ("mlc", "x.img")


def image():
    (flash := Flash.create("a.img", profile="synthetic-tlc", page_size=64, blocks=4)).write(b"one")
    return flash


@driven(flash=image)
async def test_each_change_is_undone_and_redone(user, folder):
    def state():
        flash = user.session.flash
        injected = flash._chip.injection(0, 0)
        return flash.written_pages(), flash.days, flash.block_info(0).pe_cycles, injected

    states = [state()]
    for keys in (
        ["w", "2", "enter", "["],
        ["3", "a"],
        ["m"],
        ["f"],
        ["C"],
        ["1", "a", "enter"],
        ["e", "down", "enter", "y"],
        ["8", "s", *"program", "down", "enter"],
    ):
        await user.press(*keys)
        assert state() != states[-1], keys
        states.append(state())
    for expected in states[-2::-1]:
        await user.press("u")
        assert state() == expected
    await user.press("u")
    assert user.notices[-2:] == ["Undid the write; U redoes it.", "there is nothing to undo"]
    for expected in states[1:-2]:
        await user.press("U")
        assert state() == expected
    user.session.flash.verify()
    assert user.session.flash.read_all().data == b"one2"


@driven()
async def test_cleared_curves_come_back(user, folder):
    await user.press("6", "r")
    await user.submit(eps="1=0.3", frames=100)
    points = user.pane("ser").points
    await user.press("c")
    assert user.pane("ser").points == []
    await user.press("u")
    assert user.pane("ser").points == points != []
    assert "unsaved" not in user.screen


def test_a_change_that_is_too_large_to_undo_says_so(tmp_path, monkeypatch):
    async def erase(user, folder):
        await user.press("w", *"two", "enter", "e", "enter")
        assert "too many to undo" in user.screen
        await user.press("y")
        assert "cannot be undone" in user.screen
        await user.press("u")
        assert user.notices[-1] == "there is nothing to undo"

    monkeypatch.setattr(undo, "MAX_BYTES", 64)
    drive(erase, tmp_path, monkeypatch, flash=image)


def test_a_chip_stays_unsaved_when_its_oldest_changes_are_forgotten(tmp_path, monkeypatch):
    async def mark(user, folder):
        await user.press("3", "m", "m", "u")
        assert "unsaved" in user.screen

    monkeypatch.setattr(_history, "MAX_STEPS", 1)
    drive(mark, tmp_path, monkeypatch)


@driven()
async def test_a_policy_that_exits_or_raises_ends_only_its_read(user, folder):
    for name, body in [("a", "raise SystemExit"), ("b", "1 / 0")]:
        (folder / f"{name}.py").write_text(f"class P:\n def read(self, page):\n  {body}\n")
        await user.press("p", *f"{name}.py", "enter", "r")
    assert "SystemExit" in user.notices[-2]
    assert "ZeroDivisionError" in user.notices[-1]
