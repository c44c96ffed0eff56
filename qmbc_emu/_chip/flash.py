"""`Flash`: a chip in memory or in an image, with whole-file operations on top of the device's."""

import io
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from qmbc_emu import _core
from qmbc_emu._chip import dumps, refresh, storage
from qmbc_emu._chip.device import Device
from qmbc_emu._chip.faults import Faults
from qmbc_emu._chip.inspector import PageView
from qmbc_emu._chip.storage import Progress
from qmbc_emu._codes.channel import Eps
from qmbc_emu._codes.code import Code, as_code
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.arrays import Integers, byte_string
from qmbc_emu._input.checks import choice, integer, seed_value
from qmbc_emu._input.files import PathLike, as_path, explained
from qmbc_emu._input.quantities import parse_size
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.policy_names import PolicyLike, compared, named_policies
from qmbc_emu._retry.read_report import ReadReport
from qmbc_emu._retry.read_result import ReadResult


class Flash(Device):
    """An emulated NAND chip. With `cell` its cells are ideal; with `profile` they wear and age.

    >>> flash = Flash(cell="tlc")
    >>> flash.program(0, 0, b"hello")
    >>> flash.inject(0, 0, eps={1: 0.15, 2: 0.01})
    1
    >>> result = flash.read(0, 0)
    >>> result.data[:5], result.ser_before > 0.1, result.ser_after
    (b'hello', True, 0.0)
    """

    def __init__(
        self,
        cell: str | None = None,
        *,
        profile: PathLike | Profile | None = None,
        blocks: int = 64,
        pages_per_block: int = 64,
        page_size: int | str = 4096,
        spare_size: int | None = None,
        code: Code | PathLike | None = None,
        seed: int = 1,
        faults: Faults | None = None,
        strict: bool = True,
    ) -> None:
        cell = None if cell is None else choice("cell", cell, _core.CELLS)
        code = None if code is None else as_code(code)
        if cell is None and profile is None and code is not None:
            cell = _core.CELLS[min(code.s, len(_core.CELLS)) - 1]
        chosen = Profile.load((cell or "tlc") if profile is None else profile)
        if cell not in (None, chosen.cell):
            raise InputError(
                f"cell is {cell} and the profile {chosen.name} is {chosen.cell}; give one"
            )
        most = _core.MAX_SIZES
        page_size = parse_size(page_size) if isinstance(page_size, str) else page_size
        sizes = (
            integer("blocks", blocks, 1, most[0]),
            integer("pages_per_block", pages_per_block, 1, most[1]),
            integer("page_size", page_size, 1, most[2]),
            None if spare_size is None else integer("spare_size", spare_size, 0, most[3]),
        )
        core_code = None if code is None else code._core
        self._attach(_core.Chip(sizes, chosen._json, core_code, seed_value(seed)), None)
        if faults is not None:
            self.faults = faults
        self.strict = strict

    @classmethod
    def create(
        cls, path: PathLike, cell: str | None = None, *, overwrite: bool = False, **options: Any
    ) -> Self:
        """A new chip in an image file, with the options of `Flash`."""
        cls(cell, **options).save(path, overwrite=overwrite)
        return cls.open(path)

    @classmethod
    def open(cls, path: PathLike, *, readonly: bool = False) -> Self:
        """Open an image. Each operation survives a kill once its call returns.

        With `readonly` it may be open for writing elsewhere, and is seen as it was at this call.
        """
        chip = _core.Chip.open(as_path(path), bool(readonly))
        if chip.lacks_log():
            warnings.warn(
                f"{path} was copied or moved while in use, and without its -wal file, so its "
                "latest operations may be missing; copy an open image with flash.save",
                AssumptionWarning,
                stacklevel=2,
            )
        return object.__new__(cls)._attach(chip, as_path(path))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Copy the chip as it is now to a new image."""
        self._chip.save_as(as_path(path), bool(overwrite))

    def verify(self) -> None:
        """Check every record of the image, raising `ImageError` if the file is damaged."""
        self._chip.verify()

    def close(self) -> None:
        self._chip.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, data: Integers, *, progress: Progress | None = None) -> list[tuple[int, int]]:
        """Store bytes after the last written page, skipping bad blocks; returns the pages used."""
        content = byte_string("data", data)
        return storage.write(self, io.BytesIO(content), len(content), "the data", progress)

    def write_file(
        self, path: PathLike, *, progress: Progress | None = None
    ) -> list[tuple[int, int]]:
        """`write` a file, streaming it.

        An error, Ctrl-C or a kill stores none of it. An emulated power cut or failure stops it
        where a real one would: the pages before are kept, and that page is torn.
        """
        with explained("read", path), storage.source(self, path) as file:
            return storage.write(self, file, os.fstat(file.fileno()).st_size, str(path), progress)

    def read_all(
        self,
        out: PathLike | None = None,
        *,
        block: int | None = None,
        page: int | None = None,
        policy: PolicyLike = "default",
        eps: Eps | None = None,
        keep_damaged: bool = False,
        each: Callable[[ReadResult], None] | None = None,
        progress: Progress | None = None,
    ) -> ReadReport:
        """Read all that was written (or one block or page) in order, to the byte.

        The bytes stream to the file `out`, or else are kept in the report's `data`. If pages are
        lost, `out` is written only with `keep_damaged`. `each` gets every page's result.
        """
        reading = storage.Reading(self, block, page, policy, eps, each, progress)
        return reading.to_memory() if out is None else reading.to_file(out, keep_damaged)

    def compare(
        self, policies: Iterable[PolicyLike] | Mapping[str, PolicyLike], **options: Any
    ) -> dict[str, ReadReport]:
        """`read_all` under each policy, on the same cells. The chip is left as it was."""
        start, named = self.fork(), named_policies(policies)
        with compared(named.values()):
            return {
                name: start.fork().read_all(policy=policy, **options)
                for name, policy in named.items()
            }

    def erase_all(self, *, progress: Progress | None = None) -> int:
        """Erase every good block that is not blank; returns how many.

        Blocks that are marked bad are not erased, but their pages are forgotten.
        """
        return storage.erase_all(self, progress)

    def refresh(self, block: int, *, policy: PolicyLike = "default") -> None:
        """Rewrite a block in place. If a page cannot be read or rewritten, raise and keep them all.

        A power cut loses the pages not yet rewritten, as it would on a real chip.
        """
        refresh.refresh(self, self._block(block), policy)

    def inspect(self, block: int, page: int, **sensing: Any) -> PageView:
        """Look at a page's cells, leaving no trace on the chip. It takes the options of `sense`."""
        return PageView(self, *self._address(block, page), sensing)

    def export_dump(
        self,
        path: PathLike,
        *,
        spare: bool = False,
        raw: bool = False,
        trim: bool = False,
        progress: Progress | None = None,
    ) -> int:
        """Write every page to a flat file, decoded or `raw`; returns the number of pages.

        With `trim` the file ends at the last written page.
        """
        return dumps.export_dump(self, path, spare, raw, trim, progress)

    def import_dump(
        self,
        path: PathLike,
        *,
        spare: bool = False,
        raw: bool = False,
        progress: Progress | None = None,
    ) -> int:
        """Program a flat file from page 0 on, leaving all-0xFF pages blank; returns how many."""
        return dumps.import_dump(self, path, spare, raw, progress)

    def __repr__(self) -> str:
        return (
            f"Flash(profile={self.profile.name!r}, blocks={self.blocks}, "
            f"pages_per_block={self.pages_per_block}, page_size={self.page_size})"
        )
