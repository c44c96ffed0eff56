"""Writes docs/screenshot.svg, the README's picture: ``make screenshot``."""

import asyncio
import re
from pathlib import Path

from qmbc_emu.tui import FlashApp


async def main() -> None:
    app = FlashApp()
    async with app.run_test(size=(104, 26)) as pilot:
        for key in ("]", "5", "a", "enter", "r"):
            await pilot.press(key)
            await pilot.pause(0.7)
        picture = app.export_screenshot(title="qmbc-emu tui")
    # Not every viewer keeps leading blanks unasked, and the picture should fetch no web font.
    picture = picture.replace("<svg ", '<svg xml:space="preserve" ', 1)
    Path(__file__).with_suffix(".svg").write_text(
        re.sub(r"@font-face \{.*?\}", "", picture, flags=re.S)
    )


if __name__ == "__main__":
    asyncio.run(main())
