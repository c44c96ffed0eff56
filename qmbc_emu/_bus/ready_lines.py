"""Lines to type, with the address bytes of one chip's page. Each list works in its order."""

from qmbc_emu import _core
from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.part import Part

_TEXT = b"Hello"
_READ = 16


def spi_lines(part: Part, block: int, page: int) -> list[tuple[str, str]]:
    row, first_row = (_hex((block * part.pages_per_block + x).to_bytes(3)) for x in (page, 0))
    column, other_column = (
        _hex((x % part.planes << part.page_size.bit_length()).to_bytes(2))
        for x in (block, block + 1)
    )
    place, status, load = f"block {block} page {page}", "0F C0 read 1", f"02 {column} {_hex(_TEXT)}"
    lines = [
        (f"9F 00 read {len(part.id)}", "read the ID"),
        (status, "read the status"),
        ("1F A0 00", "unlock all blocks"),
        (f"13 {row}; wait; {status}; 03 {column} 00 read {_READ}", f"read {place}"),
        (f"06; {load}; 10 {row}; wait; {status}", f"program {place}, once unlocked"),
        (f"06; D8 {first_row}; wait; {status}", f"erase block {block}, once unlocked"),
        ("FF; wait", "reset"),
        (f"04; {load}; 10 {row}", "a mistake: program with no write enable"),
        (f"13 {row}; 03 {column} 00 read {_READ}; wait", "a mistake: read while busy"),
    ]
    if part.planes > 1:
        wrong = f"13 {row}; wait; 03 {other_column} 00 read {_READ}"
        lines.append((wrong, "a mistake: read the wrong plane"))
    return lines


def onfi_lines(flash: Flash, block: int, page: int) -> list[tuple[str, str]]:
    column, row = _core.Bus.cycles_of(flash._chip, block, page)
    address, first_row = _hex(column + row), _hex(_core.Bus.cycles_of(flash._chip, block, 0)[1])
    place, status = f"block {block} page {page}", "cmd 70 read 1"
    text, read = _hex(_TEXT[: flash.page_size]), f"read {min(_READ, flash.page_size)}"
    return [
        ("cmd 90 addr 00 read 5", "read the ID"),
        (status, "read the status"),
        ("cmd EC addr 00 wait read 256", "read the parameter page"),
        ("cmd EF addr 90 data 08 00 00 00 wait", "turn ECC on"),
        (f"cmd 00 addr {address} cmd 30 wait {read}; {status}", f"read {place}"),
        (f"cmd 80 addr {address} data {text} cmd 10 wait; {status}", f"program {place}"),
        (f"cmd 60 addr {first_row} cmd D0 wait; {status}", f"erase block {block}"),
        ("cmd FF wait", "reset"),
        (f"cmd 00 addr {address} cmd 30 {read} wait", "a mistake: read while busy"),
        ("cmd 60 addr 00 cmd D0; cmd FF wait", "a mistake: too few address cycles, then a reset"),
    ]


def _hex(data: bytes) -> str:
    return data.hex(" ").upper()
