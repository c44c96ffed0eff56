"""Read-retry policies.

A policy is any object with ``read(page)``. It senses and decodes the `PageReader` until a decode
succeeds or it gives up, and returns nothing: the result is taken from the reader, so no policy can
pass off wrong data. Blank pages never reach it.
"""

from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.shipped import (
    Adaptive,
    Ladder,
    Policy,
    Progressive,
    Remember,
    Single,
    Table,
    Valley,
    expected_offsets,
    find_valleys,
)

__all__ = [
    "Adaptive",
    "Ladder",
    "PageReader",
    "Policy",
    "Progressive",
    "Remember",
    "Single",
    "Table",
    "Valley",
    "expected_offsets",
    "find_valleys",
]
