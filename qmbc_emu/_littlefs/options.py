"""littlefs's options, checked against the chip.

The limits are those of `lfs_init` in littlefs 2.11, which aborts the process when one is broken.
"""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.part import bch_part
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, shown, suggestion
from qmbc_emu._input.text import counted

LARGEST_FILE = 2**31 - 1

_LEAST_BLOCK_BYTES = 128
_LARGEST_TAG = 1022
_NO_INLINING = 2**32 - 1
_DISK_VERSIONS = (0, 0x20000, 0x20001)
_RANGES = {
    "attr_max": (0, _LARGEST_TAG),
    "block_count": (0, 2**32 - 1),
    "block_cycles": (-1, 2**31 - 1),
    "block_size": (0, 2**32 - 1),
    "cache_size": (0, 2**32 - 1),
    "disk_version": (0, 2**32 - 1),
    "file_max": (0, LARGEST_FILE),
    "inline_max": (-1, _NO_INLINING),
    "lookahead_size": (1, 2**28),
    "metadata_max": (0, 2**32 - 1),
    "name_max": (0, _LARGEST_TAG),
    "prog_size": (0, 2**32 - 1),
    "read_size": (0, 2**32 - 1),
}


def configuration(flash: Flash, options: Mapping[str, Any]) -> dict[str, int]:
    """The arguments of `LFSConfig`. A size of 0 stands for its default."""
    page, block = flash.page_size, flash.page_size * flash.pages_per_block
    if block < _LEAST_BLOCK_BYTES:
        raise InputError(f"littlefs needs two good blocks of at least {_LEAST_BLOCK_BYTES} bytes")
    config = {"block_cycles": 500, "block_count": flash.blocks} | _numbers(options)

    def need(name: str, holds: bool, rule: str) -> None:
        if not holds:
            raise InputError(f"{name} is {config[name]}; it must be {rule}")

    def size(name: str, default: int, unit: int) -> int:
        value = config[name] = config.get(name) or default
        rule = f"a multiple of {unit} and " * (unit > 1) + f"a factor of the block size, {block}"
        need(name, value % unit == 0 and block % value == 0, rule)
        return value

    config["block_size"] = config.get("block_size") or block
    need("block_size", config["block_size"] == block, f"the chip's erase block, {block} bytes")
    rule = f"at most the chip's {counted(flash.blocks, 'block')}"
    need("block_count", config["block_count"] <= flash.blocks, rule)
    need("block_cycles", config["block_cycles"] != 0, "positive, or -1 for no wear levelling")
    unit = math.lcm(size("read_size", page, 1), size("prog_size", page, _least_program(flash)))
    cache = size("cache_size", unit, unit)
    metadata = size("metadata_max", block, unit) if config.get("metadata_max") else block
    if config.get("inline_max") in (-1, _NO_INLINING):
        config["inline_max"] = _NO_INLINING
    else:
        most = min(cache, config.get("attr_max") or _LARGEST_TAG, metadata // 8)
        rule = f"at most {most} (cache_size, attr_max and an eighth of metadata_max), or -1"
        need("inline_max", config.get("inline_max", 0) <= most, rule)
    need("disk_version", config.get("disk_version", 0) in _DISK_VERSIONS, "0x20000 or 0x20001")
    return config


def _least_program(flash: Flash) -> int:
    """A page, unless its sectors are codewords of their own and it takes several programs."""
    if (part := bch_part(flash)) is None:
        return flash.page_size
    pieces = 1 << (part.programs_per_page.bit_length() - 1)
    return max(part.sector_size, part.page_size // pieces)


def _numbers(options: Mapping[str, Any]) -> dict[str, int]:
    if options.get("mount"):
        raise InputError("mount is not an option: FlashFS never formats by itself; call mount()")
    for name in options:
        if name not in (known := [*_RANGES, "filename_encoding"]) and name != "mount":
            raise InputError(f"FlashFS has no option {shown(name)}; {suggestion(name, known)}")
    return {
        name: integer(name, options[name], *limits)
        for name, limits in _RANGES.items()
        if name in options
    }


def name_encoding(options: Mapping[str, Any]) -> str | None:
    """littlefs looks for the bytes of "/" and ".", and ends a name at a zero byte."""
    encoding: str | None = options.get("filename_encoding")
    with contextlib.suppress(LookupError, TypeError, ValueError):
        if not encoding or "a/.".encode(encoding) == b"a/.":
            return encoding
    raise InputError(
        f"filename_encoding is {shown(encoding)}; it must extend ASCII, as utf-8 and latin-1 do"
    )
