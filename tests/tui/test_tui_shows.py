"""What the tabs show."""

import re

import numpy as np
import pytest
from support import ROOT
from tui_support import drive, driven

from qmbc_emu import Flash, Profile, _core
from qmbc_emu._chip.scheme import SCHEMES
from qmbc_emu._codes.labels.distributions import DISTRIBUTIONS
from qmbc_emu._drive import victims, workloads
from qmbc_emu._retry.page_reader import DECODERS
from qmbc_emu._retry.policy_names import SHIPPED
from qmbc_emu._sweep.ser import METHODS
from qmbc_emu.drive import Workload, replay
from qmbc_emu.spi import SpiBus
from qmbc_emu.tui import _choices
from qmbc_emu.tui._panes import drive as drive_pane
from qmbc_emu.tui._panes import drive_form, reading, ser


def rows_of(widget):
    return ["".join(text for text, _ in row) for row in widget._painted]


@driven()
async def test_the_first_tab_names_the_policy_that_read_the_page(user, folder):
    assert "Reads use policy default" in user.screen
    await user.press("p", *"table", "enter", "r", "p", *"none", "enter")
    facts = user.text_of(user.pane("chip").facts)
    assert "Reads use policy none" in facts
    assert "Read by policy table in 7 senses" in facts


@driven()
async def test_a_page_shows_its_injection(user, folder):
    assert rows_of(user.pane("chip").grid)[0].split()[1:3] == ["▒", "■"]
    await user.press("3")
    assert [x.value for x in user.fields.inputs.values()][:3] == ["0.14", "0.02", "0.01"]
    await user.press("]", "t", "m", "f", "2", "home")
    assert "Injected: 1 marked cell, 1 wrong cell" in user.screen
    assert re.match(r" +0 ▒X\d", rows_of(user.pane("page").grid)[0])
    await user.press("5", *"+" * 13, "2", "v", "v", "v")
    assert user.session.view.sensed.erasures[1] > 10
    shown = "".join(x.split()[1] for x in rows_of(user.pane("page").grid))
    assert shown.rstrip("·") == "▒X"


@driven()
async def test_read_uses_the_references_that_were_moved(user, folder):
    await user.press("]", "5", "a", "enter", *["left"] * 6)
    assert "r reads at your references" in user.screen
    await user.press("r")
    pane = user.pane("voltages")
    assert {x.settings.offsets for x in pane.reading.result.attempts} == {(-12.6,) * 7}
    assert "READ by your references in 7 senses" in user.screen
    await user.press("1")
    assert "by your references" in user.text_of(user.pane("chip").facts)
    await user.press("5", "z", "r")
    assert pane.reading.result.attempts[0].settings.offsets == ()


@driven(size=(160, 50))
async def test_the_histogram_has_an_axis_levels_and_the_winning_references(user, folder):
    await user.press("]", "5", "a", "enter", "r")
    pane = user.pane("voltages")
    *_, foot, axis, values, label = rows_of(pane.histogram)
    assert "threshold voltage" in label
    assert "winning references" in label
    assert {"0", "100", "400"} <= set(values.split())
    won = np.add(pane.flash.profile.references, pane.reading.result.attempts[-1].settings.offsets)
    columns, edges = [x for x, mark in enumerate(axis) if mark == "▲"], pane.histogram._edges
    assert all(edges[x] <= at <= edges[x + 1] for x, at in zip(columns, won, strict=True))
    assert re.findall(r"\d", foot) == list("01234567")
    tones = {tone for text, tone in pane.histogram._painted[-5] if text == "█"}
    assert len({user.app._tones[tone].color for tone in tones}) == 8
    await user.press("enter")
    assert user.session.view.references.tolist() == pytest.approx(won)
    await user.press("up", "up")
    assert "▲ attempt 1" in user.screen


@driven()
async def test_every_attempt_of_a_long_trace_can_be_read_at_80x24(user, folder):
    await user.press("]", "5", "a")
    await user.submit(pe_cycles=30_000, days=3000)
    await user.press("p", *"table", "enter", "r")
    pane = user.pane("voltages")
    attempts = pane.reading.result.attempts
    assert len(attempts) > 6
    assert f"Attempt {len(attempts)} of {len(attempts)}" in user.screen
    assert "threshold voltage" in user.screen
    await user.press("t", "home")
    for number, x in enumerate(attempts, 1):
        assert f"▶ {number} {x.decoder} {x.outcome}" in user.words
        assert str(x.settings) in user.text_of(pane.table)
        await user.press("down")


def blind():
    truth = Profile.load("cai2017-tlc")
    flash = Flash(profile=truth, controller_profile=truth.calibrated(days=1), blocks=2)
    flash.write(bytes(8192))
    flash.age(pe_cycles=3000, days=1000)
    return flash


@driven(size=(160, 50), flash=blind)
async def test_the_belief_moves_to_the_true_levels_as_adaptive_learns(user, folder):
    def dots():
        return [
            (x, y)
            for y, row in enumerate(rows_of(pane.histogram))
            for x, _ in enumerate(row)
            if row[x] == "•"
        ]

    def error():
        return reading.error_of(pane.histogram.picture.belief, user.session.view)

    await user.press("5")
    pane = user.pane("voltages")
    first, drawn = error(), dots()
    assert first > 8
    assert f"belief is off by {first:.3g}" in user.screen
    await user.press("l", "up")
    assert (error(), pane.table.cursor) == (pytest.approx(first, rel=0.05), 0)
    await user.press(*["down"] * len(pane.reading.result.attempts))
    assert error() < first / 2
    assert len(dots()) > 50
    assert dots() != drawn
    await user.press("]")
    assert error() < first / 2


@driven()
async def test_the_error_rates_have_a_table(user, folder):
    await user.press("6", "r")
    await user.submit(eps="1=0.05,0.24", frames=512)
    none, some = sorted(user.pane("ser").points, key=lambda x: x.eps)
    assert f"0.05 0 under {none.ser_interval[1]:.1e} 0 0 512" in user.words
    assert f"0.24 {some.ser:.2e}" in user.words
    assert f"{some.fer:.2e} {some.frame_errors} 512" in user.words
    assert "erasure probability" in user.screen


@driven()
async def test_no_column_of_a_scenario_is_cut(user, folder):
    policy = "progressive(load=0.6, soft=true)"
    steps = f"""[
      {{ do = "write", pages = 3 }}, {{ do = "inject", eps = {{ 3 = 0.5 }} }},
      {{ do = "read", policy = "{policy}", expect = {{ data = "intact" }} }}]"""
    (folder / "a.toml").write_text(f"steps = {steps}")
    await user.press("7", "o", *"a.toml", "enter")
    [check] = user.pane("scenario").result.steps[-1].checks
    assert len(policy + check.expected + check.seen) > 70
    assert {*policy.split(), *check.expected.split(), *check.seen.split()} <= {*user.screen.split()}


def test_the_lists_have_all_that_ships():
    pairs = [
        (_choices.POLICIES, SHIPPED),
        (_choices.PROFILES, [*_core.SHIPPED_PROFILES, *_core.CELLS]),
        (_choices.SCHEMES, SCHEMES),
        (_choices.DECODERS, DECODERS),
        (ser.METHODS, METHODS),
        (ser.LABELS, [*DISTRIBUTIONS, "paper", "best", "deep"]),
        (drive_form.WORKLOADS, workloads.PATTERNS),
        (drive_form.VICTIMS, victims.SHIPPED),
    ]
    assert [set(offered) for offered, _ in pairs] == [set(known) for _, known in pairs]


@driven()
async def test_a_chip_is_made_by_picking_from_lists(user, folder):
    await user.press("n")
    assert "planar TLC, measured" in user.screen
    await user.press("down", "down", "tab", *"winb", "down", "tab", "down", "down", "tab")
    await user.press("down", "down", "tab", "2", "enter")
    flash = user.session.flash
    assert (flash.profile.name, flash.part.name, flash.blocks) == ("cui2021-tlc", "W25N01GV", 2)
    assert (flash.ecc.partition("(")[0], flash._controller.informed) == ("bch", False)


@driven()
async def test_the_file_picker_lists_filters_completes_and_remembers(user, folder):
    (folder / "data").mkdir()
    for name in ("report-1.bin", "report-2.bin", "other.bin", ".hidden"):
        (folder / "data" / name).write_text(name)
    await user.press("f", "down", "down", "enter")
    assert re.search(r"other.bin +\d{4}-\d\d-\d\d \d\d:\d\d +9 B", user.screen)
    assert "hidden" not in user.screen
    await user.press("r", "tab")
    assert (user.app.screen.field.value, "other" in user.screen) == ("report-", False)
    await user.press("2", "tab", "enter", "f", *".h", "down", "enter", "f", "down", "enter")
    assert "data/" in user.screen
    assert user.session.flash.read_all().data.endswith(b"report-2.bin.hidden")


def part():
    flash = Flash(part="W25N01GV", blocks=2)
    flash.program(0, 0, b"Hello", spare=b"\x12\x34")
    flash.flip_bits(0, 0, [8 * 600, 8 * 601, 8 * (2048 + 4)])
    return flash


@driven(size=(160, 50), flash=part)
async def test_the_spare_area_and_the_sectors_of_a_part(user, folder):
    await user.press("2", "s", *["right"] * 8)
    rows = rows_of(user.pane("page").grid)
    shown = "".join(row[5:] for row in rows[::3]).replace("*", " ")
    assert bytes.fromhex(shown) == user.session.flash.read_raw(0, 0).data[2048:]
    assert "13*34" in rows[0]
    assert " ".join(rows[1].split()).startswith("use M M . . u0 u0 u0 u0 p0")
    assert "Spare byte 8: parity, of sector 0" in user.words
    facts = user.text_of(user.pane("page").facts)
    assert "0 0-511 1 1 512-1023 2 too many 2 1024-1535 0" in facts


@pytest.mark.parametrize("ecc", SCHEMES)
def test_the_spare_bytes_under_each_scheme(tmp_path, monkeypatch, ecc):
    def chip():
        (flash := Flash(ecc=ecc, page_size=256, blocks=2)).program(0, 0, b"", spare=b"\x12\x34")
        flash.inject(0, 0, wrong=[5])
        return flash

    async def look(user, folder):
        await user.press("2", "v", "v", "s")
        assert "0100 ff 12 34 ff" in user.words
        await user.press("v", "v")
        assert re.search(r"(flips|wrong) 0 \S+ 1$", user.text_of(user.pane("page").facts))

    drive(look, tmp_path, monkeypatch, flash=chip)


def gray():
    (flash := Flash(ecc="bch", page_size=256, blocks=2, pages_per_block=6)).write(bytes(1024))
    return flash


@driven(flash=gray)
async def test_gray_pages_are_drawn_on_their_word_line(user, folder):
    assert re.match(r"0 ■ +■ +■ {2,}■ +· +·", rows_of(user.pane("chip").grid)[0])
    await user.press("]", "2", "w")
    levels, *pages = [x.split() for x in rows_of(user.pane("page").grid)[:4]]
    assert [x[0] for x in pages] == ["LSB", ">CSB", "MSB"]
    bits = ["".join(word) for word in zip(*(x[1] for x in pages), strict=True)]
    assert bits == [user.session.flash.gray_map[int(level)] for level in levels[1]]
    await user.press("]", "]")
    assert "Page 4 is its CSB: blank" in user.screen
    assert "It is open" in user.screen


def misdriven():
    bus = SpiBus(flash := Flash(part="W25N01GV", blocks=2))
    bus.transfer(b"\x9f\x00", read=3)
    bus.transfer(b"\x06")
    bus.transfer(b"\xd8\x00\x00\x40")
    return flash


@driven(flash=misdriven)
async def test_the_bus_log_is_decoded_and_its_mistakes_marked(user, folder):
    await user.press("8")
    pane = user.pane("bus")
    assert "3 commands, 1 mistake" in user.screen
    assert "EF AA 21" in user.screen
    await user.press("n")
    assert re.search(r"▶✗ 2 \S+ block erase block 1", user.words)
    assert f"Mistake: {user.session.flash.mistakes[0]}" in user.text_of(pane.table)
    await user.press("m")
    assert "write enable " not in user.words.partition("Mistake")[0]
    await user.press("s", *"0f c0 read 1", "enter")
    assert "4 commands" in user.screen
    assert "get feature" in user.screen
    await user.press("o")
    await user.submit(text=ROOT / "tests/samples/bus-log-v1.csv")
    assert "bus-log-v1.csv" in user.text_of(pane.facts).replace(" ", "")
    await user.press("c")
    assert "4 commands" in user.screen


def test_a_drive_is_shown_as_it_replays(tmp_path, monkeypatch):
    async def watch(user, folder):
        await user.press("9", "r")
        pane = user.pane("drive")
        pane.rate = 16
        await user.fill(trace="random", size="4MiB", dies="1x1", overprovision=0.5)
        await user.until(lambda: pane.replay and pane.replay.moment.issued)
        await user.type_ahead("space")
        assert "paused" in user.screen
        first = rows_of(pane.grid)
        assert sum(x.live for x in pane.replay.moment.blocks) >= 1024
        pane.rate = 2**17
        await user.press("space")
        assert rows_of(pane.grid) != first
        size = {"size": 2**22, "channels": 1, "dies": 1, "overprovision": 0.5}
        same = replay(Workload("random", 600), **size)
        assert pane.replay.result == same
        assert f"write amplification {same.write_amplification:.2f}" in user.screen
        assert f"{same.read_latency_us.p99:,.0f}" in user.screen
        marks = "".join("".join(row.split()[1:]) for row in rows_of(pane.grid))
        assert (len(marks), marks.count("O") > 0) == (same.settings["blocks"], True)

    monkeypatch.setattr(drive_pane, "REQUESTS", 600)
    drive(watch, tmp_path, monkeypatch)
