"""The terminal UI's main paths."""

import csv

import pytest
from support import ROOT
from tui_support import drive, driven

from qmbc_emu import Flash
from qmbc_emu.tui import FlashApp
from qmbc_emu.tui._app import PANES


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
    assert user.session.last_reads[0, 0].verdict == "lost"
    await user.press("3", "c", "4", "r")
    assert user.pane("decode").run.outcome.result.ok


@driven()
async def test_age_retry_and_recover(user, folder):
    await user.press("]", "5", "a", "enter", "p", "down", "enter")
    assert user.session.policy == "none"
    await user.press("r")
    assert not user.pane("voltages").reading.result.ok
    assert "only the soft decoder" in user.notices[-1]
    wrong = user.session.view.wrong.sum()
    await user.press(*["left"] * 5)
    assert user.session.view.wrong.sum() < wrong / 2
    await user.press("+", "+")
    assert user.session.view.sensed.erasures[1] > 0
    await user.press("p", *"tab", "enter", "r")
    result = user.pane("voltages").reading.result
    assert (user.session.policy, result.ok, result.retries > 0) == ("table", True, True)
    assert user.pane("voltages").table.sheet.count == len(result.attempts)


@driven()
async def test_sweep_cancel_and_export(user, folder):
    await user.press("6", "r")
    await user.fill(eps="1=0.01:0.31:0.15", frames="1e13")
    pane = user.pane("ser")
    await user.until(lambda: len(pane.points) >= 2)
    await user.press("escape")
    assert "Cancelled." in user.notices
    await user.press("r")
    await user.submit(q=4, eps="1=0.2", frames=1000)
    await user.press("e", "enter")
    rows = list(csv.DictReader((folder / "ser.csv").open()))
    assert {row["q"] for row in rows} == {"4", "8"}
    assert len(rows) == len(pane.points)


@driven()
async def test_a_scenario_shows_each_expectation(user, folder):
    text = (ROOT / "examples/scenarios/graded-erasures.toml").read_text()
    (folder / "a.toml").write_text(text.replace('"lost"', '"intact"'))
    await user.press("7", "o", "down", "down", "enter", "n")
    assert "▶✗ FAIL " in user.screen
    assert user.screen.count("✓ pass") == 3
    (folder / "a.toml").write_text(text.replace("eps =", "epss ="))
    await user.press("r")
    assert "unknown key 'epss'" in user.words
    (folder / "a.toml").write_text('steps = [{ do = "age", days = 1 }]')
    await user.press("r")
    assert "it has no effect" in user.words
    assert "NOTHING CHECKED" in user.screen


@driven(size=(160, 50))
async def test_markup_and_escape_codes_stay_text(user, folder):
    name = "[bold]x[\x1b[31m.img"
    with Flash.create(folder / name, page_size=64) as flash:
        flash.write(b"[red]y[/]\x1b[2J")
    await user.press("o")
    await user.submit(text="[/missing]")
    assert "no image at [/missing]" in user.screen
    await user.press("ctrl+u", "ctrl+k", "down", "down", "enter", "2", "h")
    assert r"[bold]x[\x1b[31m.img" in user.screen
    assert "[red]y[/].[2J" in user.screen


@driven()
async def test_the_mouse_reaches_tabs_cells_buttons_and_references(user, folder):
    await user.click("3 Inject")
    await user.pilot.click(user.pane("inject").grid, offset=(7, 0))
    await user.idle()
    assert user.session.cell == 2
    await user.press("t")
    await user.click("Mark")
    assert user.session.view.injected[2] == 2
    await user.click("Voltages")
    await user.pilot.click(user.pane("voltages").histogram, offset=(40, 2))
    await user.idle()
    assert sum(map(bool, user.session.view.sensed.settings.offsets)) == 1
    await user.click("Policy")
    await user.pilot.click(user.app.screen.list, offset=(3, 4))
    await user.click("OK")
    assert (user.session.policy, user.has_dialog) == ("table", False)


@driven(flash=lambda: Flash("qlc", blocks=2**20, pages_per_block=256, page_size=64))
async def test_every_key_works_on_a_blank_chip(user, folder):
    await user.press("end")
    assert user.session.address == (2**20 - 1, 255)
    for number, pane in enumerate(PANES.values(), 1):
        await user.press(str(number))
        for binding in pane.keys():  # noqa: SIM118
            await user.press(binding.key.split(",")[0], "escape")
    await user.press("?")
    assert "graded erasure" in user.screen
    await user.press("escape", "ctrl+p", *"write text")
    assert "Chip: write text" in user.screen
    await user.press("enter")
    assert "Write text to the next" in user.screen


def test_every_tab_draws_without_colour(tmp_path, monkeypatch):
    async def visit(user, folder):
        assert user.app.no_color
        await user.press("6", "r")
        await user.submit(eps="1=0.22:0.24:0.02", frames=512)
        await user.until(lambda: "1e-2 " in user.screen)
        for number, pane in enumerate(PANES.values(), 1):
            await user.press(str(number))
            assert pane.keys()[0].description in user.screen

    monkeypatch.setenv("NO_COLOR", "1")
    drive(visit, tmp_path, monkeypatch, (160, 50))


@pytest.mark.parametrize(
    ("keys", "size"),
    [([], (80, 24)), (["2", "n"], (80, 24)), (["T", "5", "+", "+"], (120, 36))],
    ids=["chip", "page", "voltages"],
)
def test_the_look(snap_compare, keys, size):
    async def press(pilot):
        for key in keys:
            await pilot.press(key)
            while not app._keys.is_idle:
                await pilot.pause()

    app = FlashApp()
    app.animation_level = "none"
    assert snap_compare(app, run_before=press, terminal_size=size)
