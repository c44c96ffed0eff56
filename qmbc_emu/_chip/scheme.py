"""A chip's ECC scheme: its name as users give it, and what it is in words."""

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.text import printable

SCHEMES = tuple(_core.SCHEMES)


def spelt(ecc: object) -> str:
    """In its one spelling.

    >>> spelt(" BCH( sector_size = 1KiB, strength=40 )")
    'bch(strength=40, sector_size=1024)'
    """
    if not isinstance(ecc, str):
        raise InputError(f"ecc is {shown(ecc)}; choose from {', '.join(SCHEMES)}")
    return _core.spelt_scheme(printable(" ".join(ecc.split())))


def name_of(ecc: str) -> str:
    """Without its options."""
    return ecc.partition("(")[0]
