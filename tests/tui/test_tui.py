import asyncio
import csv
import threading
import time

import pytest
from support import ROOT
from textual._context import active_app
from textual.widgets import Button, Input

from qmbc_emu import Flash
from qmbc_emu.tui import FlashApp
from qmbc_emu.tui._app import PANES
from qmbc_emu.tui._widgets.dialogs import Confirm


async def settle(*_):
    """Lets the app handle every message and draw the outcome, until nothing is left to do.

    Textual's pilot instead sleeps until the process looks idle, twice for each key.
    """
    loop, app = asyncio.get_running_loop(), active_app.get()
    while True:
        await asyncio.sleep(0)
        if loop._ready:
            continue
        due = [x for x in app.screen_stack if x._update_timer._active.is_set()]
        if not due:
            return
        for screen in due:
            with screen._context():
                screen._on_timer_update()


class User:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def session(self):
        return self.app._session

    def pane(self, name):
        return self.app._panes[name]

    async def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            await asyncio.sleep(0.01)
            await settle()

    async def press(self, *keys):
        for key in keys:
            await self.pilot.press(key)
            await self.until(lambda: not self.app._jobs)
        await self.pilot.pause()

    async def fill(self, *values):
        """Puts values in the open form's fields, as a paste would, and presses Enter."""
        for field, value in zip(self.app.screen.query(Input), values, strict=False):
            field.value = field.value if value is None else str(value)
        await self.pilot.press("enter")

    async def submit(self, *values):
        await self.fill(*values)
        await self.until(lambda: not self.app._jobs)
        await self.pilot.pause()

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    @property
    def notices(self):
        return [notice.message for notice in self.app._notifications]


def driven(size=(80, 24), flash=lambda: None):
    def decorate(test):
        def run(tmp_path, monkeypatch):
            async def drive():
                app = FlashApp(flash())
                app.animation_level = "none"
                async with app.run_test(size=size) as pilot:
                    await pilot.pause()
                    await test(user := User(pilot), tmp_path)
                    assert not [x for x in user.notices if "Internal" in x]

            monkeypatch.chdir(tmp_path)
            monkeypatch.setattr("textual.app.wait_for_idle", settle)
            monkeypatch.setattr("textual.pilot.wait_for_idle", settle)
            # Frames are drawn by `settle`, and none of a screen that is half made.
            monkeypatch.setattr("textual.screen.UPDATE_PERIOD", 1)
            asyncio.run(drive())

        return run

    return decorate


@driven(flash=lambda: Flash(page_size=512))
async def test_write_inject_decode_and_verify(user, folder):
    await user.press("w", *"Hello", "enter", "3", "e", *"0.2", "enter", "4", "s")
    assert user.session.view.sensed.erasures[1] > 250
    run = user.pane("decode").run
    assert 0 < run.trace[run.step].unknown_bits.sum() < user.session.view.sensed.erased_bits
    await user.press("r")
    assert run.outcome.result.data.startswith(b"Hello\xff")
    assert "✓ DECODED" in user.screen
    await user.press("1", "s", *"out", "enter")
    assert (folder / "out").read_bytes() == b"Hello"


@driven()
async def test_an_overload_fails_and_says_why(user, folder):
    await user.press("3", "e", *"0.5")
    assert "below the rate" in user.screen
    await user.press("enter", "4", "r")
    assert not user.pane("decode").run.outcome.result.ok
    assert "NOT DECODED" in user.screen
    await user.press("1", "s", *"out", "enter")
    assert not (folder / "out").exists()
    assert user.session.last_reads[0, 0] == "lost"
    await user.press("3", "c", "4", "r")
    assert user.pane("decode").run.outcome.result.ok


@driven()
async def test_age_retry_and_recover(user, folder):
    await user.press("]", "5", "a", "enter", "p")
    assert user.session.policy == "none"
    await user.press("r")
    assert not user.pane("voltages").result.ok
    assert "only the soft decoder" in user.notices[-1]
    wrong = user.session.view.wrong.sum()
    await user.press(*["left"] * 5)
    assert user.session.view.wrong.sum() < wrong / 2
    await user.press("+", "+")
    assert user.session.view.sensed.erasures[1] > 0
    await user.press("p", "p", "r")
    result = user.pane("voltages").result
    assert (user.session.policy, result.ok, result.retries > 0) == ("table", True, True)
    assert user.pane("voltages").table.row_count == len(result.attempts)


@driven()
async def test_sweep_cancel_and_export(user, folder):
    await user.press("6", "r")
    await user.fill(None, None, None, None, None, "1=0.01:0.31:0.15", "1e13")
    pane = user.pane("ser")
    await user.until(lambda: len(pane.points) >= 2)
    await user.press("escape")
    assert "Cancelled." in user.notices
    await user.press("r")
    await user.submit(4, None, None, None, None, "1=0.2", 1000)
    await user.press("e", "enter")
    rows = list(csv.DictReader((folder / "ser.csv").open()))
    assert {row["q"] for row in rows} == {"4", "8"}
    assert len(rows) == len(pane.points)


@pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")
@driven()
async def test_a_scenario_shows_each_expectation(user, folder):
    text = (ROOT / "examples/scenarios/graded-erasures.toml").read_text()
    (folder / "a.toml").write_text(text.replace('"lost"', '"intact"'))
    await user.press("7", "o", "tab", "end", "enter", "enter")
    await user.until(lambda: "✗ FAIL " in user.screen)
    assert user.screen.count("✓ pass") == 3
    (folder / "a.toml").write_text(text.replace("eps =", "epss ="))
    await user.press("r")
    assert "unknown key 'epss'" in user.screen
    (folder / "a.toml").write_text('steps = [{ do = "age", days = 1 }]')
    await user.press("r")
    await user.until(lambda: "it has no effect" in user.screen)
    assert "NOTHING CHECKED" in user.screen


@driven()
async def test_it_asks_before_destroying_data(user, folder):
    await user.press("e", "enter")
    assert isinstance(user.app.screen, Confirm)
    await user.press("enter")
    assert user.session.flash.written_pages(0)
    await user.press("e", "enter", "y")
    assert not user.session.flash.written_pages(0)
    (folder / "x.img").write_text("precious")
    await user.press("n")
    await user.submit("x.img", "mlc", 4, 4, 64)
    await user.press("n")
    assert (folder / "x.img").read_text() == "precious"
    await user.press("n")
    await user.submit("x.img", "mlc", 4, 4, 64)
    await user.press("y", "y")
    assert (user.session.flash.cell, user.session.flash.path.name) == ("mlc", "x.img")


@driven(size=(160, 50))
async def test_markup_and_escape_codes_stay_text_and_errors_are_notices(user, folder):
    name = "[bold]x[\x1b[31m.img"
    with Flash.create(folder / name, page_size=64) as flash:
        flash.write(b"[red]y[/]\x1b[2J")
    await user.press("o")
    await user.submit("[/missing]")
    await user.press("y")
    assert "no image at [/missing]" in user.notices[-1]
    await user.press("o", "tab", "end", "enter", "enter", "y", "2", "h")
    assert r"[bold]x[\x1b[31m.img" in user.screen
    assert "[red]y[/].[2J" in user.screen
    await user.press("3", "e", *"7", "enter")
    assert "from 0 to 1" in user.notices[-1]


@driven()
async def test_the_mouse_reaches_tabs_cells_buttons_and_references(user, folder):
    await user.pilot.click("#--content-tab-inject")
    await user.until(lambda: "Marking" in user.screen)
    pane = user.pane("inject")
    await user.pilot.click(pane.grid, offset=(7, 0))
    assert user.session.cell == 2
    await user.press("t")
    await user.pilot.click(next(x for x in pane.query(Button) if "Mark" in str(x.label)))
    await user.until(lambda: user.session.view.injected[2] == 2)
    await user.press("5")
    await user.pilot.click(user.pane("voltages").histogram, offset=(40, 2))
    assert sum(map(bool, user.session.view.sensed.settings.offsets)) == 1


@driven(flash=lambda: Flash("qlc", blocks=2**20, pages_per_block=256, page_size=64))
async def test_every_key_works_on_a_blank_chip(user, folder):
    await user.press("end")
    assert user.session.address == (2**20 - 1, 255)
    for number, pane in enumerate(PANES.values(), 1):
        await user.press(str(number))
        for binding in pane.keys():  # noqa: SIM118
            await user.press(binding.key.split(",")[0], "escape")
    await user.press("question_mark")
    assert "graded erasure" in user.screen
    await user.press("escape", "ctrl+p", *"write text")
    await user.until(lambda: "Chip: write text" in user.screen)
    await user.press("enter")
    await user.until(lambda: "Write text to the next" in user.screen)


def test_every_tab_draws_without_colour(tmp_path, monkeypatch):
    @driven(size=(160, 50))
    async def visit(user, folder):
        assert user.app.no_color
        await user.press("6", "r")
        await user.submit(None, None, None, None, None, "1=0.22:0.24:0.02", 512)
        await user.until(lambda: "1e-2" in user.screen)
        for number, pane in enumerate(PANES.values(), 1):
            await user.press(str(number))
            assert pane.keys()[0].description in user.screen

    monkeypatch.setenv("NO_COLOR", "1")
    visit(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("keys", "size"),
    [([], (80, 24)), (["2", "n"], (80, 24)), (["T", "5", "+", "+"], (120, 36))],
    ids=["chip", "page", "voltages"],
)
def test_the_look(snap_compare, keys, size):
    app = FlashApp()
    app.animation_level = "none"
    assert snap_compare(app, press=keys, terminal_size=size)


def test_quitting_cancels_a_write(tmp_path):
    flash, begun = Flash.create(tmp_path / "a"), threading.Event()

    def work(job):
        def progress(share):
            begun.set()
            deadline = time.monotonic() + 5
            while not job.cancelled and time.monotonic() < deadline:
                time.sleep(0.01)
            job.progress(share)

        flash.write(b"x", progress=progress)

    async def main():
        async with FlashApp(flash).run_test() as pilot:
            pilot.app._start("Writing", work, print)
            await User(pilot).until(begun.is_set)
            pilot.app.workers.cancel_all()  # as Textual does on its way out
            await User(pilot).until(lambda: not pilot.app._jobs)

    asyncio.run(main())
    with Flash.open(tmp_path / "a") as reopened:
        assert reopened.written_pages() == []
