"""Driving the terminal UI through Textual's pilot."""

import asyncio
import time

from textual import events
from textual._context import active_app
from textual.keys import _character_to_key

from qmbc_emu.tui import FlashApp
from qmbc_emu.tui._widgets.bar import Bar
from qmbc_emu.tui._widgets.dialogs import Dialog
from qmbc_emu.tui._widgets.fields import Fields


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


def key_event(key):
    if len(key) > 1:
        return events.Key(key, " " if key == "space" else None)
    return events.Key(key if key.isalnum() else _character_to_key(key), key)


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
        await settle()
        while not condition():
            assert time.monotonic() < deadline, f"timed out:\n{self.screen}"
            await asyncio.sleep(0.002)
            await settle()

    async def type_ahead(self, *keys):
        """All at once, as over a slow line. It waits for no work."""
        for key in keys:
            self.app._driver.send_message(key_event(key))
        await self.until(lambda: self.app._keys.is_idle)

    async def idle(self):
        await self.until(lambda: self.app._keys.is_idle and not self.app._jobs)

    async def press(self, *keys):
        for key in keys:
            await self.type_ahead(key)
            await self.idle()

    @property
    def fields(self):
        screen = self.app.screen
        return screen.fields if isinstance(screen, Dialog) else screen.query_one(Fields)

    async def fill(self, **values):
        """Puts values in the open form's fields, as a paste would, and presses Enter."""
        for name, value in values.items():
            self.fields.inputs[name].value = str(value)
        await self.type_ahead("enter")

    async def submit(self, **values):
        await self.fill(**values)
        await self.idle()

    async def click(self, text):
        """On the item of a bar that has this text."""
        for bar in self.app.screen.query(Bar):
            for y, start, _, item in bar._placed(bar.size.width) if bar.size.area else ():
                if text in "".join(part for part, _ in item.row) and item.action:
                    spot = bar.content_region.offset + (start, y)  # noqa: RUF005
                    await self.pilot.click(offset=spot)
                    return await self.idle()
        raise AssertionError(f"nothing says {text}:\n{self.screen}")

    @property
    def strips(self):
        return self.app.screen._compositor.render_strips()

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.strips)

    @property
    def words(self):
        """The screen with single blanks between its words."""
        return " ".join(self.screen.split())

    def text_of(self, widget):
        """What it shows, with wrapped lines joined."""
        region = widget.content_region
        lines = (x.crop(region.x, region.right).text for x in self.strips[region.y : region.bottom])
        return " ".join(" ".join(x.rstrip("┃│") for x in lines).split())

    @property
    def notices(self):
        return [notice.text for notice in self.app._messages.log]

    @property
    def has_dialog(self):
        return len(self.app.screen_stack) > 1


def drive(test, folder, monkeypatch, size=(80, 24), flash=lambda: None):
    async def main():
        app = FlashApp(flash())
        app.animation_level = "none"
        async with app.run_test(size=size) as pilot:
            await pilot.pause()
            await test(user := User(pilot), folder)
            assert not [x for x in user.notices if "Internal" in x]

    monkeypatch.chdir(folder)
    monkeypatch.setattr("textual.app.wait_for_idle", settle)
    monkeypatch.setattr("textual.pilot.wait_for_idle", settle)
    # Frames are drawn by `settle`, and none of a screen that is half made.
    monkeypatch.setattr("textual.screen.UPDATE_PERIOD", 1)
    # A busy machine must not let a key overtake the work that it was typed behind.
    monkeypatch.setattr("qmbc_emu.tui._frame._MOST_HELD_S", 30)
    asyncio.run(main())


def driven(size=(80, 24), flash=lambda: None):
    def decorate(test):
        def run(tmp_path, monkeypatch):
            drive(test, tmp_path, monkeypatch, size, flash)

        return run

    return decorate
