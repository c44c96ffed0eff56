"""An SPI NAND driver, which takes what differs between makers from the part's file."""

from qmbc_emu._errors import BusError, OperationFailed, UncorrectableError
from qmbc_emu.spi import SpiBus

_RESET, _READ_ID, _GET, _SET, _WRITE_ENABLE = 0xFF, 0x9F, 0x0F, 0x1F, 0x06
_READ_PAGE, _READ_CACHE, _LOAD, _PROGRAM, _ERASE = 0x13, 0x03, 0x02, 0x10, 0xD8
_PROTECTION, _CONFIGURATION, _STATUS = 0xA0, 0xB0, 0xC0
_BUSY, _ERASE_FAILED, _PROGRAM_FAILED, _ECC_STATUS = 0x01, 0x04, 0x08, 0xF0
_ECC_ON, _OTP = 0x10, 0xC0
_MOST_POLLS = 1000


class SpiDriver:
    """`Pages`, through a bus. Each operation sets the registers that it depends on, since power
    may have been cycled after the last."""

    def __init__(self, bus: SpiBus) -> None:
        assert bus.flash.part is not None
        self.flash, self._bus, self._part = bus.flash, bus, bus.flash.part
        fields = self._part._fields
        spi, last = fields["spi"], self._part.pages_per_block - 1
        self._without_ecc = spi["configuration"] & ~(_ECC_ON | _OTP) | spi["buffer_mode_bit"]
        self._retry, self._uncorrectable = spi["retry"], fields["ecc"]["uncorrectable"]
        self._mark_bytes = fields["mark_bytes"]
        self._mark_pages = [
            {"first": 0, "second": 1, "last": last}[x] for x in fields["mark_pages"]
        ]

    def start(self) -> None:
        self._bus.deselect()
        # A reset would tear an operation that is under way.
        self._wait()
        self._send(_RESET)
        self._wait()
        if (found := self._send(_READ_ID, 0, read=len(self._part.id))) != self._part.id:
            raise BusError(f"the ID is {found.hex()}, and a {self._part} has {self._part.id.hex()}")
        self._send(_SET, _PROTECTION, 0)

    def read(self, block: int, page: int) -> bytes:
        for mode in range(self._retry["modes"] if self._retry else 1):
            # No pin tells of a miscorrection; the emulator counts it as a failed read.
            failures = self.flash.counters.failed_reads
            if self._fetch(block, page, mode=mode) & _ECC_STATUS == self._uncorrectable:
                continue
            if self.flash.counters.failed_reads > failures:
                raise UncorrectableError(
                    f"block {block} page {page} was miscorrected: it has more wrong bits than the "
                    "ECC can mend, and what its status passed as good is wrong"
                )
            return self._cached(block, 0, self._part.page_size)
        raise UncorrectableError(
            f"block {block} page {page} could not be decoded: its ECC status says uncorrectable"
        )

    def salvage(self, block: int, page: int) -> bytes:
        self._fetch(block, page)
        return self._cached(block, 0, self._part.page_size)

    def program(self, block: int, page: int, column: int, data: bytes) -> None:
        self._enable_writes()
        self._bus.transfer(bytes([_LOAD, *self._column(block, column)]) + data)
        if self._operate(_PROGRAM, block, page) & _PROGRAM_FAILED:
            raise OperationFailed(f"the program of block {block} page {page} failed")

    def erase(self, block: int) -> None:
        self._enable_writes()
        if self._operate(_ERASE, block, 0) & _ERASE_FAILED:
            raise OperationFailed(f"the erase of block {block} failed")

    def is_bad(self, block: int) -> bool:
        for page in self._mark_pages:
            self._fetch(block, page, ecc=False)
            if self._cached(block, self._part.page_size, self._mark_bytes).strip(b"\xff"):
                return True
        return False

    def mark_bad(self, block: int) -> None:
        for page in self._mark_pages:
            self.program(block, page, self._part.page_size, bytes(self._mark_bytes))

    def _fetch(self, block: int, page: int, *, ecc: bool = True, mode: int = 0) -> int:
        """Reads a page into the cache, and returns the status."""
        self._send(_SET, _CONFIGURATION, self._without_ecc | _ECC_ON * ecc)
        if self._retry:
            self._send(_SET, self._retry["register"], mode)
        status = self._operate(_READ_PAGE, block, page)
        # Others who use the bus expect ECC, and no retry mode.
        if not ecc:
            self._send(_SET, _CONFIGURATION, self._without_ecc | _ECC_ON)
        if mode:
            self._send(_SET, self._retry["register"], 0)
        return status

    def _cached(self, block: int, column: int, size: int) -> bytes:
        return self._send(_READ_CACHE, *self._column(block, column), 0, read=size)

    def _enable_writes(self) -> None:
        self._send(_SET, _CONFIGURATION, self._without_ecc | _ECC_ON)
        self._send(_SET, _PROTECTION, 0)
        self._send(_WRITE_ENABLE)

    def _column(self, block: int, column: int) -> bytes:
        """The plane bit lies above those of a column in the spare area."""
        return (block % self._part.planes * 2 * self._part.page_size + column).to_bytes(2)

    def _operate(self, command: int, block: int, page: int) -> int:
        self._send(command, *(block * self._part.pages_per_block + page).to_bytes(3))
        return self._wait()

    def _wait(self) -> int:
        for _ in range(_MOST_POLLS):
            if not (status := self._send(_GET, _STATUS, read=1)[0]) & _BUSY:
                return status
        raise BusError(f"the {self._part} was still busy after {_MOST_POLLS} status reads")

    def _send(self, *data: int, read: int = 0) -> bytes:
        return self._bus.transfer(bytes(data), read)
