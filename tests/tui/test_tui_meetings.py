"""Where two of the UI's features meet."""

import contextlib
import sqlite3
import threading
import time

from test_tui_keeps_work import Slow
from textual import events
from tui_support import drive, driven

from qmbc_emu import Flash


def damaged():
    with Flash.create("a.img", page_size=64, blocks=2) as flash:
        flash.write(bytes(192))
    with contextlib.closing(sqlite3.connect("a.img")) as image, image:
        image.execute("UPDATE records SET crc = crc + 1 WHERE id = 1")
    return Flash.open("a.img")


@driven(flash=damaged)
async def test_a_damaged_page_does_not_pass_for_the_one_before(user, folder):
    await user.press("5", "r", "2", "4", "r", "]")
    for tab in "452":
        await user.press(tab)
        assert "is damaged" in user.words
        assert not {"DECODED", "READ", "Cell"} & set(user.words.split())
    await user.press("3", "e", "tab", "2", "]")
    assert "Cell 0 holds" in user.screen
    await user.press("[", "1")
    assert "is damaged" in user.text_of(user.pane("chip").facts)
    await user.press("e", "enter")
    assert "cannot be undone" in user.app.screen.question.text
    await user.press("y")
    user.session.flash.verify()


def slow():
    (flash := Slow(page_size=64, pages_per_block=2, blocks=20)).write(b"x")
    flash.begun = threading.Event()
    return flash


@driven(flash=slow)
async def test_the_quit_question_follows_the_work_and_saves_after_it(user, folder):
    (folder / "in").write_bytes(bytes(64 * 12))
    await user.type_ahead("f", *"in", "enter")
    await user.until(lambda: not user.has_dialog)
    time.sleep(0.05)
    await user.type_ahead("q")
    await user.until(lambda: "under way" not in user.screen)
    assert "only in memory" in user.screen
    await user.press("s")
    assert (len(user.app.screen_stack), "Save as an image" in user.screen) == (2, True)


@driven(flash=lambda: Flash(page_size=64, blocks=2))
async def test_every_line_of_a_paste_is_kept(user, folder):
    await user.press("w")
    user.app.post_message(events.Paste("z" * 100_001))
    await user.idle()
    assert "nothing was pasted" in user.screen
    user.app.post_message(events.Paste("one\r\ntwo\n"))
    await user.idle()
    await user.press("ctrl+q")
    assert "half filled in" in user.screen
    await user.press("escape", "enter", "8", "s")
    assert user.session.flash.read_all().data == b"one\ntwo\n"
    for line in ("cmd 70 read 1\n", "cmd FF wait\n"):
        user.app.post_message(events.Paste(line))
    await user.idle()
    await user.press("enter")
    assert "2 commands, 0 mistakes" in user.screen


@driven()
async def test_a_sweep_of_two_types_has_a_curve_for_each_mix(user, folder):
    await user.press("6", "r")
    await user.submit(eps="1=0.1,0.2 2=0.01,0.05", frames=200)
    curves = {x.name[-9:]: sorted(x.points) for x in user.pane("ser").curves}
    assert curves == {f"eps2={x}": [(0.1, x, 0), (0.2, x, 0)] for x in (0.01, 0.05)}
    assert "eps2=0.05, against eps1" in user.screen


def part():
    (flash := Flash(part="W25N01GV", blocks=2)).write(b"x")
    return flash


@driven(flash=part)
async def test_the_bus_log_tells_of_an_undo_and_outlasts_a_save(user, folder):
    async def send(line):
        await user.press("s")
        await user.submit(text=line)

    await user.press("r", "8")
    await send("1F A0 00; 06")
    assert "u passes over it" in user.notices[-1]
    await send("D8 00 00 00; wait; 0F C0 read 1")
    assert (user.notices[-1], user.session.last_reads) == ("Sent; u undoes it.", {})
    await user.press("u")
    await send("9F 00 read 3")
    await user.press("S", "enter")
    await send("0F A0 read 1")
    rows = user.session.bus.commands
    names = ["block erase", "get feature", "undo", "read ID", "saved", "get feature"]
    assert [x.name for x in rows[2:]] == names
    assert min(x.time_us for x in rows) == 0
    assert "6 commands" in user.screen
    for _ in range(3):
        await send("0F C0 read 1")
        await user.press("P")
    await send("0F C0 read 1")
    names = [x.name for x in user.session.bus.commands[-7:]]
    assert (names[::2], names[1]) == (["get feature"] * 4, "power on")
    assert {x.repeats for x in user.session.bus.commands} == {1}


def about_to_be_cut():
    (flash := Flash(page_size=64, blocks=2)).cut_power()
    return flash


@driven(flash=about_to_be_cut)
async def test_power_comes_back_at_a_key(user, folder):
    await user.press("w", "x", "enter", "escape", "r")
    assert "NO POWER (P restores it)" in user.screen
    assert "power_on" not in " ".join(user.notices)
    await user.press("P")
    assert user.session.flash.page_states(0)[0] == "torn"
    assert "NO POWER" not in user.screen


@driven()
async def test_moved_references_are_named_on_every_tab(user, folder):
    await user.press("5", "right", "p", "enter", "4")
    assert "moved references" in user.screen
    await user.press("5", "z", "l")
    assert ("moved references" in user.screen, user.session.policy) == (False, "default")


def test_a_replay_outlasts_other_work_and_says_if_it_fell_behind(tmp_path, monkeypatch):
    async def replay(user, folder):
        await user.press("9", "r")
        (pane := user.pane("drive")).rate = 16
        await user.fill(trace="a.trace", size="4MiB", dies="1x1", overprovision=0.5)
        await user.until(lambda: pane.replay and not user.has_dialog)
        await user.type_ahead("r")
        await user.fill(trace="bad.trace")
        await user.until(lambda: user.fields.blamed)
        await user.type_ahead("escape", "6", "x", "9")
        assert user.app._jobs == [pane.job]
        pane.rate = 2**17
        await user.idle()
        assert "mostly queueing" in user.text_of(pane.facts)

    (tmp_path / "a.trace").write_text("".join(f"{1000 * i} 0 {8 * i} 8 1\n" for i in range(900)))
    (tmp_path / "bad.trace").write_text("1 2 three 4 5\n")
    drive(replay, tmp_path, monkeypatch)
