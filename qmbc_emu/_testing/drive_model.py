"""What a drive must hold, beside the drive itself."""

import random
from typing import Self

from qmbc_emu._drive.drive import Drive
from qmbc_emu._errors import UncorrectableError


class Model:
    """For each page, what it may hold after a cut: its flushed contents, or any later ones."""

    def __init__(self, drive: Drive, seed: int) -> None:
        self.page_size, self.size, self.random = drive.page_size, drive.size, random.Random(seed)
        self.versions = [[bytes(self.page_size)] for _ in range(self.size // self.page_size)]

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), versions=[x.copy() for x in self.versions])
        twin.random = random.Random()
        twin.random.setstate(self.random.getstate())
        return twin

    def _note(self, offset: int, data: bytes) -> None:
        size = self.page_size
        for page in range(offset // size, -(-(offset + len(data)) // size)):
            start, old = offset - page * size, self.versions[page][-1]
            new = old[: max(start, 0)] + data[max(-start, 0) : size - start]
            self.versions[page].append(new + old[len(new) :])

    def write(self, drive: Drive, offset: int, length: int) -> None:
        self._note(offset, data := self.random.randbytes(length))
        drive.write(offset, data)

    def trim(self, drive: Drive, offset: int, length: int) -> None:
        self._note(offset, bytes(length))
        drive.trim(offset, length)

    def flush(self, drive: Drive) -> None:
        drive.flush()
        self.versions = [x[-1:] for x in self.versions]

    def work(self, drive: Drive, requests: int, flush_share: float = 0.15) -> None:
        """Mostly whole pages, with some at any offset, some trims and some reads."""
        draw, size = self.random, self.page_size
        for _ in range(requests):
            offset, length = size * draw.randrange(len(self.versions)), size
            if draw.random() < 0.3:
                offset = draw.randrange(self.size)
                length = min(draw.randint(1, 3 * size), self.size - offset)
            if (kind := draw.random()) < 0.1:
                self.trim(drive, offset, length)
            elif kind < 0.2:
                page = offset // size
                self._compare(page, drive.read(page * size, size), self.versions[page][-1:])
            else:
                self.write(drive, offset, length)
            if draw.random() < flush_share:
                self.flush(drive)

    def verify(self, drive: Drive, *, after_cut: bool = False, may_lose: bool = False) -> list[int]:
        """Returns the pages that are lost. After a cut, what it finds becomes the latest."""
        if drive.size != self.size:
            raise AssertionError(f"the drive has {drive.size} bytes, and had {self.size}")
        lost = []
        for page, versions in enumerate(self.versions):
            try:
                found = drive.read(page * self.page_size, self.page_size)
            except UncorrectableError as error:
                if not may_lose:
                    raise AssertionError(f"page {page} is lost: {error}") from error
                lost.append(page)
                continue
            self._compare(page, found, versions if after_cut else versions[-1:])
            versions += [found] * (found != versions[-1])
        return lost

    def _compare(self, page: int, found: bytes, allowed: list[bytes]) -> None:
        if found not in allowed:
            wanted = "been trimmed, or never written" if not any(allowed[-1]) else "other data"
            raise AssertionError(
                f"page {page} reads as {'data' if any(found) else 'zeros'} beginning "
                f"{found[:8].hex()}, and should have {wanted}, beginning "
                + " or ".join(dict.fromkeys(x[:8].hex() for x in allowed))
            )
