"""Pages in the layout of ``hexdump -C``. Offsets run on from the data into the spare area."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from qmbc_emu._cli.output import say
from qmbc_emu._input.text import as_text, counted

if TYPE_CHECKING:
    from qmbc_emu import Flash, ReadResult

_WIDTH = 16


def hex_lines(content: bytes, start: int = 0) -> Iterator[str]:
    """A ``*`` stands for lines that repeat the one before.

    >>> for line in hex_lines(b"hello" + b"\\xff" * 59):
    ...     print(line)
    00000000  68 65 6c 6c 6f ff ff ff  ff ff ff ff ff ff ff ff  |hello...........|
    00000010  ff ff ff ff ff ff ff ff  ff ff ff ff ff ff ff ff  |................|
    *
    00000040
    """
    previous, repeats = b"", 0
    for at in range(0, len(content), _WIDTH):
        row = content[at : at + _WIDTH]
        previous, repeats = row, repeats + 1 if row == previous else 0
        if not repeats:
            halves = f"{row[:8].hex(' ')}  {row[8:].hex(' ')}"
            yield f"{start + at:08x}  {halves:<48}  |{as_text(row)}|"
        elif repeats == 1:
            yield "*"
    yield f"{start + len(content):08x}"


def _print_page(title: str, data: bytes, spare: bytes, spare_title: str) -> None:
    lines = [title, *hex_lines(data)]
    lines += [spare_title, *hex_lines(spare, len(data))] if spare else []
    say("\n".join(lines) + "\n")


def _address(block: int, page: int, page_type: str | None) -> str:
    return f"block {block} page {page}" + (f" ({page_type.upper()})" if page_type else "")


def print_decoded(result: "ReadResult", keep_damaged: bool) -> None:
    address, spare = _address(result.block, result.page, result.page_type), "spare area"
    if not result._lost:
        state = "blank" if result.blank else f"decoded, {counted(result.length, 'byte')} written"
    elif keep_damaged:
        state, spare = "LOST; this is a guess, with wrong bytes", "spare area (LOST)"
    else:
        say(f"{address}: LOST; --keep-damaged shows a guess, and --raw the cells\n")
        return
    _print_page(f"{address}: {state}", result.damaged_data, result._oob, spare)


def print_raw(flash: "Flash", block: int, page: int, sensing: dict[str, Any]) -> None:
    raw, end = flash.read_raw(block, page, **sensing), flash.page_size
    title = f"{_address(block, page, flash.page_type(page))}: raw, with no ECC"
    if unknown := int.from_bytes(raw.unknown).bit_count():
        title += f"; {counted(unknown, 'bit is', 'bits are')} unknown, and shown as 1"
    _print_page(title, raw.data[:end], raw.data[end:], "spare area and parity")
