"""A user's own translation layer: its protocol, its name, and the check of what it returns."""

import os
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from qmbc_emu._drive.nand import Nand
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, shown
from qmbc_emu._retry.policy_code import Origin, blamed, blaming


class Layer(Protocol):
    """A translation layer. It deals in whole logical pages; the drive does the rest.

    It may also have `read_only`: why it takes no writes, or None.
    """

    pages: int
    """Logical ones, as given to `format`."""

    @classmethod
    def format(cls, nand: Nand, pages: int) -> None:
        """Make an empty drive of so many `pages` on an erased chip."""

    def __init__(self, nand: Nand) -> None:
        """Mount, from what is on the chip alone."""

    def read(self, page: int) -> bytes:
        """Zeros if it holds nothing. Raise `UncorrectableError` if it is lost."""

    def write(self, page: int, data: bytes) -> None:
        """Raise `DriveReadOnly` once the chip is worn out."""

    def trim(self, page: int, count: int) -> None:
        """These pages now read as zeros."""

    def flush(self) -> None:
        """When this returns, all earlier writes and trims survive a power cut."""


LayerLike: TypeAlias = type[Layer] | str | os.PathLike[str]
"""A class, ``file.py``, ``file.py:Class`` or ``module:Class``."""

SHIPPED_LAYER = "default"
_METHODS = ("format", "read", "write", "trim", "flush")


class UserLayer:
    """The class that a `LayerLike` names. If it was named in text, its mistakes name their line."""

    def __init__(self, layer: LayerLike) -> None:
        self._name = str(layer).strip() if isinstance(layer, str | os.PathLike) else None
        self._kind: Any = layer
        if self._name is not None:
            with blamed(self._name, "layer"):
                self._found = Origin.of(self._name).find()
            self._kind = self._found.value
        lacking = [x for x in _METHODS if not callable(getattr(self._kind, x, None))]
        if lacking or not isinstance(self._kind, type):
            problem = f"lacks {', '.join(lacking)}" if lacking else "is not a class"
            raise InputError(
                f"the layer {shown(layer)} {problem}; give a class with {', '.join(_METHODS)}"
            )

    def guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return function if self._name is None else blaming(function, self._name, "layer")

    def format(self, nand: Nand, pages: int) -> None:
        self.guarded(self._kind.format)(nand, pages)

    def mount(self, nand: Nand) -> "Mounted":
        return Mounted(self.guarded(self._kind)(nand), self, nand)


class Mounted:
    """What the core calls."""

    def __init__(self, layer: Layer, source: UserLayer, nand: Nand) -> None:
        most = nand.blocks * nand.pages_per_block
        self.pages = integer("the layer's pages", getattr(layer, "pages", None), 1, most)
        self.layer, self._source, self._page_size = layer, source, nand.page_size
        self._read, self.write = source.guarded(layer.read), source.guarded(layer.write)
        self.trim, self._flush = source.guarded(layer.trim), source.guarded(layer.flush)
        self._is_writable = nand.writable

    def flush(self) -> None:
        if self._is_writable:
            self._flush()

    @property
    def read_only(self) -> str | None:
        if not self._is_writable:
            return "its image is open for reading only"
        reason = self._source.guarded(getattr)(self.layer, "read_only", None)
        return (reason if isinstance(reason, str) else "its layer says so") if reason else None

    def read(self, page: int) -> bytes:
        data = self._read(page)
        is_bytes = isinstance(data, bytes | bytearray | memoryview)
        if is_bytes and len(content := bytes(data)) == self._page_size:
            return content
        given = f"{len(content)} bytes" if is_bytes else shown(data)
        raise InputError(
            f"the layer's read({page}) returned {given}; it must return the page's "
            f"{self._page_size} bytes, or raise UncorrectableError"
        )


def is_shipped(layer: object) -> bool:
    return layer is None or (isinstance(layer, str) and layer.strip().lower() == SHIPPED_LAYER)


def user_layer(layer: LayerLike | UserLayer | None) -> UserLayer | None:
    """None for the one that ships."""
    if isinstance(layer, UserLayer):
        return layer
    return None if layer is None or is_shipped(layer) else UserLayer(layer)
