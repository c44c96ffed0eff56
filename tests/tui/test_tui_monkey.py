"""Seeded keys, clicks and resizes, during long work too."""

import asyncio
import collections
import os
import random
import shutil
from pathlib import Path

import pytest
from support import ROOT
from textual import events
from textual.geometry import Size
from tui_support import drive, key_event, settle

from qmbc_emu import Flash, InputError
from qmbc_emu.tui import _app
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._panes import drive as drive_pane
from qmbc_emu.tui._widgets import files
from qmbc_emu.tui._widgets.dialogs import Ask, Form

EVENTS = 10_000
SEEDS = int(os.environ.get("QMBC_EMU_MONKEYS", "1"))
MOVES = [*["up", "down", "left", "right"] * 3, "home", "end", "pageup", "pagedown", "tab", "enter"]
ANYWHERE = [*"123456789[]uuU", "escape", "escape"]
RARE = [*"TS?L:qé界", "ctrl+c", "ctrl+q", "shift+tab", "f1", "ctrl+z", "ctrl+p"]
IN_FORMS = [
    *["enter"] * 5,
    *["down"] * 5,
    "tab",
    "tab",
    "escape",
    "escape",
    "backspace",
    *"0129.e-",
]
SIZES = [*[(80, 24)] * 9, (81, 25), (100, 30), (160, 50), (40, 12), (9, 3), (1, 1)]
LONG_WORK = [
    [*"1f", *"big.bin", "enter"],
    [*"1r"],
    [*"9r", *"random", *["tab"] * 9, *"6MiB", "tab", *"1x1", "enter"],
]
CHIPS = [
    {"profile": "synthetic-tlc"},
    {"profile": "cai2017-tlc", "ecc": "ldpc"},
    {"profile": "synthetic-qlc", "ecc": "bch"},
]


class Monkey:
    def __init__(self, user, seed):
        self.user, self.app, self.draw = user, user.app, random.Random(seed)
        self.seen = collections.Counter()

    def key(self):
        app, draw = self.app, self.draw
        if draw.random() < 0.03:
            return draw.choice(RARE)
        if isinstance(app.screen, Ask):
            return draw.choice(["y", "y", "s", "n", "enter"])
        if isinstance(app.screen, Form) or app.screen.focused in app.query("Input"):
            return draw.choice(IN_FORMS)
        own = [x.key.split(",")[0] for x in app._panes[app._tab].keys()]  # noqa: SIM118
        return draw.choice(draw.choice([own, MOVES, MOVES, ANYWHERE]))

    def act(self):
        draw, send = self.draw, self.app._driver.send_message
        self.seen["during work"] += bool(self.app._jobs)
        self.seen[self.app._tab] += 1
        if (kind := draw.random()) < 0.01:
            size = Size(*draw.choice(SIZES))
            self.app._driver._size = size
            send(events.Resize(size, size))
        elif kind < 0.12:
            x, y = (draw.randrange(max(most, 1)) for most in self.app.size)
            click = [events.MouseMove, events.MouseDown, events.MouseUp]
            for event in draw.choice([click, click, click * 2, [events.MouseScrollDown]]):
                send(event(None, x, y, 0, 0, 1, False, False, False))
        else:
            send(key_event(self.key()))

    async def keys_taken(self):
        """Unlike `settle` this draws no frame, as a terminal does not between quick keys."""
        await asyncio.sleep(0)
        for _ in range(200):
            if self.app._keys.is_idle:
                return
            await asyncio.sleep(0)
        await self.user.until(lambda: self.app._keys.is_idle)

    async def begin_long_work(self):
        while self.user.has_dialog:
            await self.user.type_ahead("escape")
        await self.user.type_ahead("escape", *self.draw.choice(LONG_WORK))

    async def run(self, count):
        for number in range(count):
            if number % 500 == 0:
                await self.begin_long_work()
            self.act()
            if self.draw.random() < 0.7:
                await self.keys_taken()
            if self.draw.random() < 0.15:
                await settle()


def confine(monkeypatch, folder):
    """The monkey may replace any file that it can name."""
    located = files.located

    def inside(text, start=Path()):
        if not (path := located(text, start)).resolve().is_relative_to(folder.resolve()):
            raise InputError("that is outside the monkey's cage")
        return path

    monkeypatch.setattr(files, "located", inside)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_monkey_breaks_nothing(tmp_path, monkeypatch, seed):
    def image():
        options = {"blocks": 300, "pages_per_block": 12, "page_size": 128}
        flash = Flash.create("a.img", **CHIPS[seed % len(CHIPS)], **options)
        flash.write(bytes(range(256)) * 20)
        return flash

    async def play(user, folder):
        monkey, quits = Monkey(user, seed), []
        monkeypatch.setattr(user.app, "exit", lambda: quits.append(1))
        monkeypatch.setattr(user.app._messages, "log", collections.deque())
        # Long work must not hold the keys that come during it.
        monkeypatch.setattr("qmbc_emu.tui._frame._MOST_HELD_S", 0.02)
        await monkey.run(EVENTS)
        await settle()
        assert monkey.seen["during work"] > EVENTS / 20
        assert min(monkey.seen[name] for name in _app.PANES) > EVENTS / 100
        assert quits

    (tmp_path / "big.bin").write_bytes(bytes(200_000))
    (tmp_path / "a.trace").write_text("0 0 0 8 0\n1000 0 8 8 1\n")
    for name in ("examples/scenarios/six-senses.toml", "tests/samples/bus-log-v1.csv"):
        shutil.copy(ROOT / name, tmp_path)
    Flash.create(tmp_path / "part.img", part="W25N01GV", blocks=4).close()
    confine(monkeypatch, tmp_path)
    monkeypatch.setattr(drive_pane, "REQUESTS", 2000)
    # Work that is long only by waiting leaves the processor to the other tests.
    progress = Job.progress
    monkeypatch.setattr(Job, "progress", lambda job, share: (progress(job, share), job.rest(0.005)))
    drive(play, tmp_path, monkeypatch, flash=image)
    assert not [x.name for x in tmp_path.iterdir() if x.name.endswith((".part", "-wal"))]
    for path in tmp_path.glob("*.img"):
        with Flash.open(path) as flash:
            flash.verify()
