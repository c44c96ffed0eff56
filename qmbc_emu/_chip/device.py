"""What the parts of `Flash` that work on whole files and blocks ask of it."""

import contextlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO, Protocol, TypeAlias

from qmbc_emu import _core
from qmbc_emu._chip.part import Part
from qmbc_emu._chip.status import BlockInfo, RawPage
from qmbc_emu._codes.channel import Eps
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import PathLike, as_path, opened
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.controller import Controller
from qmbc_emu._retry.policy_names import PolicyLike
from qmbc_emu._retry.read_result import ReadResult

Pages: TypeAlias = int | Iterable[int]
"""One page of a block, or several."""

# A transaction that is idle this long while another thread waits is taken to be waiting for it.
_PATIENCE_MS = 8000


class Transaction(_core.Transaction, contextlib.ContextDecorator):
    """A context manager, which may also decorate a function."""


class Device(Protocol):
    """Work goes through these methods, not straight to the core, so that a subclass sees it."""

    _chip: _core.Chip
    _controller: Controller
    path: Path | None
    profile: Profile
    part: Part | None
    blocks: int
    pages_per_block: int
    page_size: int
    spare_size: int
    oob_size: int
    raw_page_size: int
    cells_per_page: int
    s: int
    ecc: str
    _page_bits: int
    seed: int

    def program(self, block: int, page: int, data: bytes) -> None: ...
    def program_raw(self, block: int, page: int, data: bytes) -> None: ...
    def erase(self, block: int) -> None: ...
    def read(
        self, block: int, page: int, *, policy: PolicyLike = ..., eps: Eps | None = ...
    ) -> ReadResult: ...
    def read_raw(self, block: int, page: int, **sensing: Any) -> RawPage: ...
    def transaction(self) -> Transaction: ...
    def bad_blocks(self) -> list[int]: ...
    def block_info(self, block: int) -> BlockInfo: ...
    def page_states(self, block: int) -> list[str]: ...
    def _select(
        self, block: int | None, page: Pages | None, *, blanks: bool = ...
    ) -> _core.Selection: ...


def transaction(flash: Device, *, exclusive: bool = False) -> Transaction:
    return Transaction(flash._chip, _PATIENCE_MS, exclusive)


def other_than_image(flash: Device, path: PathLike) -> PathLike:
    file = as_path(path)
    with contextlib.suppress(OSError):
        if flash.path is not None and file.samefile(flash.path):
            raise InputError(f"{path} is this chip's own image; name another file")
    return path


def source(flash: Device, path: PathLike) -> contextlib.AbstractContextManager[BinaryIO]:
    return opened(other_than_image(flash, path))
