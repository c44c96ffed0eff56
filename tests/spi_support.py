"""An SPI NAND driver's steps, and what ../shared/chips/parts.md says of each part."""

import random
from typing import NamedTuple

from qmbc_emu import Flash
from qmbc_emu.spi import SpiBus

DATA = random.Random(1).randbytes(2048)
BUSY, WEL, ERASE_FAILED, PROGRAM_FAILED, UNCORRECTABLE = 1, 2, 4, 8, 0x20


class Facts(NamedTuple):
    id: str
    statuses: list[int]
    """For 0 to strength + 1 flips."""
    protected: range
    """Of sector 0; each later one is `step` on."""
    step: int
    parity: int
    """Sector 0's first byte; each later one is 16 on."""
    protection: int
    configuration: int


_MICRON = [0, *[0x10] * 3, *[0x30] * 3, 0x50, 0x50, 0x20], range(32, 40), 8, 64, 0x7C, 0x10
PARTS = {
    "MT29F1G01ABAFD": Facts("2c14", *_MICRON),
    "MT29F2G01ABAGD": Facts("2c24", *_MICRON),
    "W25N01GV": Facts("efaa21", [0, 0x10, 0x20], range(4, 8), 16, 8, 0x7C, 0x18),
    "GD5F1GQ5UE": Facts("c851", [0, *[0x10] * 4, 0x20], range(4, 16), 16, 64, 0x38, 0x10),
    "MX35LF2GE4AD": Facts("c22603", [0, *[0x10] * 8, 0x20], range(4, 16), 16, 64, 0x38, 0x10),
}


class Driver:
    def __init__(self, part="MT29F1G01ABAFD", *, unlock=True, raises=False, **options):
        self.flash = part if isinstance(part, Flash) else Flash(part=part, **options)
        self.bus = SpiBus(self.flash, raise_mistakes=raises)
        if unlock:
            self.set(0xA0, 0)

    def send(self, script, read=0):
        """Frames in hex, parted by commas; returns what is read after the last."""
        *others, last = map(bytes.fromhex, script.split(","))
        for frame in others:
            self.bus.transfer(frame)
        return self.bus.transfer(last, read)

    def get(self, register):
        return self.bus.transfer([0x0F, register], 1)[0]

    def set(self, register, value):
        self.bus.transfer([0x1F, register, value])

    def ecc(self, on):
        self.set(0xB0, self.get(0xB0) & ~0x10 | 0x10 * on)

    def wait(self):
        return next(x for x in (self.get(0xC0) for _ in range(9)) if not x & BUSY)

    def run(self, command, block, page=0):
        self.bus.transfer(bytes([command]) + (64 * block + page).to_bytes(3))
        return self.wait()

    def _column(self, block, column):
        return (column | block % self.flash.part.planes << 12).to_bytes(2)

    def load(self, block, data, column=0, command=0x02):
        self.bus.transfer(bytes([command]) + self._column(block, column) + data)

    def program(self, block, page, data, column=0):
        self.send("06")
        self.load(block, data, column)
        return self.run(0x10, block, page)

    def erase(self, block):
        self.send("06")
        return self.run(0xD8, block)

    def cache(self, block, size=2048, column=0):
        return self.bus.transfer(b"\x03" + self._column(block, column) + b"\0", size)

    def read(self, block, page, size=2048, column=0):
        return self.run(0x13, block, page), self.cache(block, size, column)

    def mark(self, block, page=0):
        return self.read(block, page, 2, 2048)[1]


def crc16(data):
    crc = 0x4F4E
    for bit in (byte >> shift & 1 for byte in data for shift in reversed(range(8))):
        crc = (crc << 1 & 0xFFFF) ^ (0x8005 * (crc >> 15 ^ bit))
    return crc
