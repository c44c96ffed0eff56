"""The chip's operations, one page or block at a time."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from qmbc_emu import _core
from qmbc_emu._chip.faults import Faults, faults_from_json, faults_json
from qmbc_emu._chip.injection import NamedCells, injection_json
from qmbc_emu._chip.status import BlockInfo, Counters, Operation, PageInfo, RawPage
from qmbc_emu._codes.channel import Eps
from qmbc_emu._codes.code import Code
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Indices, Integers, byte_string
from qmbc_emu._input.checks import integer, real, shown
from qmbc_emu._profiles.profile import profile_from_json
from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.policy_names import ChipPolicies, PolicyLike, resolve_policy
from qmbc_emu._retry.read_result import ReadResult
from qmbc_emu._retry.sensing import Offsets, Sensed

Snapshot = _core.Snapshot

_DEFAULT_POLICY = resolve_policy("default")
# A transaction that is idle this long while another thread waits is taken to be waiting for it.
_PATIENCE_MS = 8000


class Transaction(_core.Transaction, contextlib.ContextDecorator):
    """A context manager, which may also decorate a function."""


class Device:
    """The part of `Flash` that a real chip and its ECC engine would do."""

    def _attach(self, chip: _core.Chip, path: Path | None) -> Self:
        self._chip, self.path, self._policies = chip, path, ChipPolicies()
        sizes = chip.sizes()
        self.blocks, self.pages_per_block, self.page_size, self.spare_size = sizes[:4]
        self.raw_page_size, self.cells_per_page, self._parity_bits = sizes[4:]
        self.profile = profile_from_json(chip.profile())
        self.cell, self.q, self.seed = self.profile.cell, self.profile.q, chip.seed()
        self.s = self.q.bit_length() - 1
        return self

    def __getstate__(self) -> dict[str, Any]:
        """A pickle or a deep copy is a chip in memory, as a fork is."""
        cached = ("code", "page_code", "_page_edges")
        return {key: x for key, x in vars(self).items() if key not in cached} | {"path": None}

    def __copy__(self) -> Self:
        """Another name for the same chip."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @property
    def capacity(self) -> int:
        """Data bytes in the whole chip."""
        return self.blocks * self.pages_per_block * self.page_size

    @cached_property
    def code(self) -> Code:
        """The code that the chip was made with."""
        return Code(self._chip.code(False))

    @cached_property
    def page_code(self) -> Code:
        """The code of a whole page: as many copies of `code` side by side as its bytes need."""
        return Code(self._chip.code(True))

    @cached_property
    def _page_edges(self) -> tuple[Indices, Indices, Indices]:
        return self.page_code.edges()

    def _block(self, block: int) -> int:
        return integer("block", block, 0, self.blocks - 1)

    def _address(self, block: int, page: int) -> tuple[int, int]:
        return self._block(block), integer("page", page, 0, self.pages_per_block - 1)

    # Program and erase

    def program(self, block: int, page: int, data: Integers, *, spare: Integers = b"") -> None:
        """Program up to `page_size` bytes; the rest of the page is 0xFF."""
        address = self._address(block, page)
        self._chip.program(address, byte_string("data", data), byte_string("spare", spare), 0xFF)

    def program_raw(self, block: int, page: int, data: Integers) -> None:
        """Program up to `raw_page_size` bytes with no checksum, scrambler or ECC."""
        self._chip.program_raw(*self._address(block, page), byte_string("data", data))

    def erase(self, block: int) -> None:
        self._chip.erase(self._block(block))

    def mark_bad(self, block: int) -> None:
        """Write the block's bad-block marker. This works even on a block that fails."""
        self._chip.mark_bad(self._block(block))

    # Reads

    def read(
        self,
        block: int,
        page: int,
        *,
        policy: PolicyLike = "default",
        eps: Eps | None = None,
        cells: NamedCells | None = None,
    ) -> ReadResult:
        """Read a page under a retry policy. `eps` and `cells` inject for this read only."""
        chosen = self._policies.resolve(policy)
        if chosen is _DEFAULT_POLICY and eps is None and cells is None:
            # Most reads end on the ladder's first rung, which the core can take in one call.
            block, page = self._address(block, page)
            if quick := self._chip.quick_read(block, page):
                return ReadResult(block, page, False, *quick[0], self.page_size, quick[1:])
        reader = self._reader(block, page, eps, cells)
        blank = reader._core.check_blank()
        if not blank:
            chosen.read(reader)
        result = reader._result(blank)
        self._chip.finish_read(reader._core, result.ok)
        return result

    def _reader(
        self, block: int, page: int, eps: Eps | None = None, cells: NamedCells | None = None
    ) -> PageReader:
        block, page = self._address(block, page)
        extra = None
        if eps is not None or cells is not None:
            extra = injection_json(self.s, self.cells_per_page, eps=eps, cells=cells)
        return PageReader(self, self._chip.reader(block, page, extra, False), block, page)

    @contextlib.contextmanager
    def reader(self, block: int, page: int) -> Iterator[PageReader]:
        """One read, to sense, sweep and decode by hand. Its time is charged when the block ends."""
        reader = self._reader(block, page)
        yield reader
        self._chip.finish_read(reader._core, True)

    def sense(
        self,
        block: int,
        page: int,
        *,
        offsets: Offsets = None,
        guard: float = 0,
        depth: int | None = None,
        references: Iterable[int] | None = None,
    ) -> Sensed:
        """One search and no decoding; see `PageReader.sense`."""
        with self.reader(block, page) as reader:
            return reader.sense(offsets=offsets, guard=guard, depth=depth, references=references)

    def read_raw(self, block: int, page: int, **sensing: Any) -> RawPage:
        """The bytes in the cells, errors and all. It takes the options of `sense`."""
        with self.reader(block, page) as reader:
            sensed, core = reader.sense(**sensing), reader._core
            return RawPage(
                core.raw_bytes(False), core.raw_bytes(True), sensed.senses, sensed.latency_us
            )

    # Damage

    def inject(
        self,
        block: int | None = None,
        page: int | None = None,
        eps: Eps | None = None,
        *,
        cells: NamedCells | None = None,
        erased: Mapping[int, int] | None = None,
        wrong: int | Iterable[int] | None = None,
        seed: int | None = None,
    ) -> int:
        """Damage a page, or the written pages of a block or of the chip; returns how many.

        `eps` gives each type's probability, `erased` its exact number of cells, and `cells` names
        cells or ranges with a type. `wrong` is a number or a list of cells that read as a
        neighbouring level. Rates and numbers replace earlier ones, and named cells add up. All of
        it lasts until the block is erased or `clear_injection` is called.
        """
        asked = injection_json(
            self.s, self.cells_per_page, eps=eps, cells=cells, erased=erased, wrong=wrong, seed=seed
        )
        if asked is None:
            raise InputError("nothing to inject; give eps, cells, erased or wrong")
        self._chip.check_injection(asked)
        return self._inject(block, page, asked)

    def clear_injection(self, block: int | None = None, page: int | None = None) -> None:
        self._inject(block, page, None)

    def _inject(self, block: int | None, page: int | None, injection: str | None) -> int:
        with self.transaction() if page is None else contextlib.nullcontext():
            addresses = self._select(block, page, programmed_only=injection is not None)
            for address in addresses:
                self._chip.inject(*address, injection)
        return len(addresses)

    def age(
        self,
        *,
        pe_cycles: int = 0,
        days: float = 0,
        celsius: float | None = None,
        reads: int = 0,
        block: int | None = None,
    ) -> None:
        """Add wear and reads to every block, or to one, and let time pass. No data is erased."""
        self._chip.age(
            None if block is None else self._block(block),
            integer("pe_cycles", pe_cycles, 0, _core.MAX_STRESS),
            integer("reads", reads, 0, _core.MAX_STRESS),
            real("days", days, 0),
            None if celsius is None else real("celsius", celsius),
        )

    @property
    def faults(self) -> Faults:
        """Assign to change them. Bad blocks that were drawn are listed in `bad_blocks`."""
        return faults_from_json(self._chip.faults())

    @faults.setter
    def faults(self, faults: Faults) -> None:
        self._chip.set_faults(faults_json(faults))

    @property
    def strict(self) -> bool:
        """A strict chip raises `RuleError`; a lenient one does to the cells what silicon would."""
        return not self._meta()["lenient"]

    @strict.setter
    def strict(self, strict: bool) -> None:
        self._chip.set_strict(bool(strict))

    def cut_power(self, after: int = 0, progress: float = 0.5) -> None:
        """Let `after` programs or erases finish; the next stops at `progress` with `PowerLoss`."""
        self._chip.cut_power(integer("after", after), real("progress", progress, 0, 1))

    def power_on(self) -> None:
        """Restore power, and call off a cut that has not come."""
        self._chip.power_on()

    @property
    def powered(self) -> bool:
        return self._chip.is_powered()

    # State

    def _meta(self) -> dict[str, Any]:
        meta: dict[str, Any] = json.loads(self._chip.meta())
        return meta

    @property
    def days(self) -> float:
        """The virtual clock."""
        return float(self._meta()["clock_days"])

    @property
    def counters(self) -> Counters:
        return Counters(**self._meta()["counters"])

    @property
    def log(self) -> list[Operation]:
        """The latest 100,000 operations since the chip was opened, restored or its log cleared."""
        return [Operation(**entry) for entry in json.loads(self._chip.log())]

    def clear_log(self) -> None:
        self._chip.clear_log()

    def block_info(self, block: int) -> BlockInfo:
        return BlockInfo(*self._chip.block(self._block(block)))

    def bad_blocks(self) -> list[int]:
        """The blocks that are marked bad."""
        return self._chip.bad_blocks()

    def page_info(self, block: int, page: int) -> PageInfo:
        facts = json.loads(self._chip.page(*self._address(block, page)))
        state = "torn" if facts.pop("torn") else "blank" if facts["days"] is None else "programmed"
        return PageInfo(state, **facts)

    def page_states(self, block: int) -> list[str]:
        """Each page as ``blank``, ``programmed``, ``injected`` or ``torn``, without loading any."""
        states = ["blank"] * self.pages_per_block
        for page, programmed, torn, injected in self._chip.pages(self._block(block)):
            states[page] = (
                "torn"
                if torn
                else "injected"
                if injected
                else "programmed"
                if programmed
                else "blank"
            )
        return states

    def written_pages(self, block: int | None = None) -> list[tuple[int, int]]:
        """The block and page of every programmed page, in order."""
        return self._select(block, None)

    def _select(
        self, block: int | None, page: int | None, programmed_only: bool = True
    ) -> list[tuple[int, int]]:
        if page is not None:
            if block is None:
                raise InputError(f"page {shown(page)} is named without its block; give both")
            return [self._address(block, page)]
        blocks = self._chip.touched_blocks() if block is None else [self._block(block)]
        return [
            (b, p)
            for b in blocks
            for p, programmed, _, _ in self._chip.pages(b)
            if programmed or not programmed_only
        ]

    def snapshot(self) -> Snapshot:
        """The whole state, for `restore`. In memory this copies no pages; from an image, all."""
        return Snapshot.of(self._chip)

    def restore(self, snapshot: Snapshot) -> None:
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"{shown(snapshot)} is not a snapshot; take one with snapshot()")
        self._chip.restore(snapshot)
        self._policies = ChipPolicies()

    def fork(self) -> Self:
        """A chip in memory that starts with these very cells."""
        return object.__new__(type(self))._attach(self._chip.fork(), None)

    def transaction(self) -> Transaction:
        """Make many operations one: all are undone if the block raises or the process dies.

        An emulated failure or power cut is part of the chip's history, and undoes nothing. Other
        threads' operations wait until it ends.
        """
        return self._transaction(exclusive=False)

    def _transaction(self, *, exclusive: bool) -> Transaction:
        return Transaction(self._chip, _PATIENCE_MS, exclusive)
