"""`Flash`: the one object that users hold. It checks arguments, and delegates to its parts."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import qmbc_emu
from qmbc_emu import _core
from qmbc_emu._chip import injection, refresh, status, storage
from qmbc_emu._chip.batches import Progress, batchable
from qmbc_emu._chip.design import blank_chip, profiles_of
from qmbc_emu._chip.device import Pages, Transaction, transaction
from qmbc_emu._chip.dumps import exporting, importing
from qmbc_emu._chip.dumps.layout import Options
from qmbc_emu._chip.faults import Faults, faults_fields, faults_of
from qmbc_emu._chip.injection import NamedCells, injection_fields
from qmbc_emu._chip.part import Part, bch_part
from qmbc_emu._chip.readback import Readback
from qmbc_emu._chip.status import BlockInfo, Counters, Operation, PageInfo, RawPage
from qmbc_emu._codes.channel import Eps
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.arrays import Indices, Integers, byte_string
from qmbc_emu._input.checks import integer, real, several, shown
from qmbc_emu._input.files import PathLike, as_path
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.controller import Controller
from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.policy_names import ChipPolicies, PolicyLike, compared, named_policies
from qmbc_emu._retry.read_report import ReadReport
from qmbc_emu._retry.read_result import ReadResult
from qmbc_emu._retry.sensing import Offsets, Sensed, settings, settings_fields

Snapshot = _core.Snapshot


class Flash:
    """An emulated NAND chip. With `cell` its cells are ideal; with `profile` they wear and age.

    With `part` it is that real chip, or its first `blocks`. Otherwise it has 64 blocks of 64 pages
    of 4096 bytes, unless those are given. Its controller knows `controller_profile`, and without
    one is told the cells' own, so that its reads are a best case. `ecc` is the paper's ``qary``
    unless it names ``bch``, ``ldpc`` or ``ldpc-wordline``.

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
        controller_profile: PathLike | Profile | None = None,
        part: PathLike | Part | None = None,
        blocks: int | None = None,
        pages_per_block: int | None = None,
        page_size: int | str | None = None,
        spare_size: int | None = None,
        oob_size: int | None = None,
        ecc: str | None = None,
        code: "qmbc_emu.Code | PathLike | None" = None,
        seed: int = 1,
        faults: Faults | None = None,
        strict: bool = True,
    ) -> None:
        sizes = {"blocks": blocks, "pages_per_block": pages_per_block, "page_size": page_size}
        sizes |= {"spare_size": spare_size, "oob_size": oob_size}
        chip = blank_chip(cell, profile, controller_profile, part, sizes, ecc, code, seed)
        self._attach(chip, None)
        if faults is not None:
            self.faults = faults
        self.strict = strict

    def _attach(self, chip: _core.Chip, path: Path | None, like: "Flash | None" = None) -> Self:
        self._chip, self.path, sizes = chip, path, chip.sizes()
        self.blocks, self.pages_per_block = sizes["blocks"], sizes["pages_per_block"]
        self.page_size, self.spare_size = sizes["page_size"], sizes["spare_size"]
        self.raw_page_size, self.cells_per_page = sizes["raw_page_size"], sizes["cells_per_page"]
        self.seed, self._parity_bits = sizes["seed"], sizes["parity_bits"]
        self.oob_size, self.part = sizes["oob_size"], (part := chip.part()) and Part(part)
        self.ecc, self._page_bits = sizes["ecc"], sizes["page_bits"]
        self.gray_map = None if sizes["gray_map"] is None else tuple(sizes["gray_map"])
        """Each level's bits, LSB first; None if levels are symbols."""
        self._profiles: tuple[Profile, Profile] = (
            profiles_of(chip) if like is None else like._profiles
        )
        self.profile, self.controller_profile = self._profiles
        self.cell, self.q = self.profile.cell, self.profile.q
        self.s = self.q.bit_length() - 1
        self._controller = Controller(chip, self.controller_profile)
        return self

    # Images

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
        if chip.status()["lacks_log"]:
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
    def code(self) -> "qmbc_emu.Code":
        """The code that the chip was made with. BCH is none, and raises `InputError`."""
        return status.code(self._chip, whole_page=False)

    @cached_property
    def page_code(self) -> "qmbc_emu.Code":
        """The code of a whole page: as many copies of `code` side by side as its bytes need."""
        return status.code(self._chip, whole_page=True)

    @cached_property
    def _page_edges(self) -> tuple[Indices, Indices, Indices]:
        return self.page_code.edges()

    def _block(self, block: int) -> int:
        return integer("block", block, 0, self.blocks - 1)

    def _address(self, block: int, page: int) -> tuple[int, int]:
        return self._block(block), integer("page", page, 0, self.pages_per_block - 1)

    # Program and erase

    @batchable
    def program(self, block: int, page: int, data: Integers, *, spare: Integers = b"") -> None:
        """Program up to `page_size` bytes; the rest of the page is 0xFF."""
        address = self._address(block, page)
        self._chip.program(*address, byte_string("data", data), byte_string("spare", spare))

    def program_raw(self, block: int, page: int, data: Integers) -> None:
        """Program up to `raw_page_size` bytes with no checksum, scrambler or ECC."""
        self._chip.program_raw(*self._address(block, page), byte_string("data", data))

    def erase(self, block: int) -> None:
        self._chip.erase(self._block(block))

    def mark_bad(self, block: int) -> None:
        """Write the block's bad-block marker. This works even on a block that fails."""
        self._chip.mark_bad(self._block(block))

    # Reads

    @batchable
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
        block, page = self._address(block, page)
        extra = None
        if eps is not None or cells is not None:
            extra = injection_fields(self.s, self.cells_per_page, eps=eps, cells=cells)
        return self._controller.read(block, page, policy, extra)

    def reader(self, block: int, page: int) -> contextlib.AbstractContextManager[PageReader]:
        """One read, to sense, sweep and decode by hand. Its time is charged when the block ends."""
        return self._controller.by_hand(*self._address(block, page))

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
        address, chosen = self._address(block, page), settings_fields(settings(self.q, **sensing))
        return RawPage(**self._chip.read_raw(*address, chosen))

    # Damage

    def inject(
        self,
        block: int | None = None,
        page: Pages | None = None,
        eps: Eps | None = None,
        *,
        cells: NamedCells | None = None,
        erased: Mapping[int, int] | None = None,
        wrong: int | Iterable[int] | None = None,
        seed: int | None = None,
        progress: Progress | None = None,
    ) -> int:
        """Damage some pages, or those written in a block or in the chip; returns how many.

        `eps` gives each type's probability, `erased` its exact number of cells, and `cells` names
        cells or ranges with a type. `wrong` is a number or a list of cells that read as a
        neighbouring level. Rates and numbers replace earlier ones, and named cells add up. All of
        it lasts until the block is erased or `clear_injection` is called.
        """
        asked = injection_fields(
            self.s, self.cells_per_page, eps=eps, cells=cells, erased=erased, wrong=wrong, seed=seed
        )
        if asked is None:
            raise InputError("nothing to inject; give eps, cells, erased or wrong")
        return injection.inject(self, block, page, asked, progress)

    def flip_bits(self, block: int, page: int, bits: Iterable[int]) -> None:
        """Make bits of the raw page read inverted: bit i is bit i % 8 of byte i // 8.

        They add to earlier flips, and last until the block is erased.
        """
        self._chip.flip_bits(*self._address(block, page), injection.raw_bits(self._chip, bits))

    def clear_injection(
        self,
        block: int | None = None,
        page: Pages | None = None,
        *,
        progress: Progress | None = None,
    ) -> None:
        injection.inject(self, block, page, None, progress)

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
        return faults_of(self._chip.faults())

    @faults.setter
    def faults(self, faults: Faults) -> None:
        self._chip.set_faults(faults_fields(faults))

    @property
    def strict(self) -> bool:
        """A strict chip raises `RuleError`; a lenient one does to the cells what silicon would."""
        return self._chip.status()["strict"]

    @strict.setter
    def strict(self, strict: bool) -> None:
        self._chip.set_strict(bool(strict))

    def cut_power(self, after: int = 0, progress: float = 0.5) -> None:
        """Let `after` programs or erases finish; the next stops at `progress` with `PowerLoss`."""
        self._chip.cut_power(integer("after", after), real("progress", progress, 0, 1))

    def power_on(self) -> None:
        """Restore power, and call off a cut that has not come."""
        self._chip.power_on()

    def power_cycle(self) -> None:
        """Take power away and back: registers are lost, and what a bus is busy with is torn."""
        self._chip.power_cycle()

    @property
    def powered(self) -> bool:
        return self._chip.status()["powered"]

    # State

    @property
    def days(self) -> float:
        """The virtual clock."""
        return self._chip.status()["days"]

    @property
    def counters(self) -> Counters:
        return Counters(**self._chip.status()["counters"])

    @property
    def log(self) -> list[Operation]:
        """The latest 100,000 operations since the chip was opened, restored or its log cleared."""
        return [Operation(**entry) for entry in self._chip.log()]

    @property
    def mistakes(self) -> list[str]:
        """What the log says that a driver did wrong."""
        return [entry["note"] for entry in self._chip.log() if entry["operation"] == "mistake"]

    def clear_log(self) -> None:
        self._chip.clear_log()

    def block_info(self, block: int) -> BlockInfo:
        return BlockInfo(**self._chip.block(self._block(block)))

    def bad_blocks(self) -> list[int]:
        """The blocks that are marked bad."""
        return self._chip.bad_blocks()

    def page_info(self, block: int, page: int) -> PageInfo:
        return status.page_info(self._chip, *self._address(block, page))

    def page_type(self, page: int) -> str | None:
        """``lsb``, ``csb``, ``msb`` or ``tsb``; None unless the chip has Gray pages."""
        return self._chip.word_line(self._address(0, page)[1])["page_type"]

    def word_line(self, page: int) -> range:
        """The pages that share cells with `page`. A cut in one can destroy those before it."""
        line = self._chip.word_line(self._address(0, page)[1])
        return range(line["start"], line["stop"])

    def page_states(self, block: int) -> list[str]:
        """Each page as ``blank``, ``programmed``, ``injected`` or ``torn``, without loading any."""
        return status.page_states(self._chip, self._block(block))

    def written_pages(self, block: int | None = None) -> list[tuple[int, int]]:
        """The block and page of every programmed page, in order."""
        return list(self._select(block, None))

    def _select(
        self, block: int | None, page: Pages | None, *, blanks: bool = False
    ) -> _core.Selection:
        """The pages named, or the programmed ones; with `blanks`, also those torn or injected."""
        if page is None:
            return self._chip.select(None if block is None else self._block(block), blanks)
        if block is None:
            raise InputError("a page is named without its block; give both")
        pages = {integer("page", x, 0, self.pages_per_block - 1) for x in several(page)}
        return _core.Selection(self._block(block), sorted(pages))

    def snapshot(self) -> Snapshot:
        """The whole state, for `restore`. In memory this copies no pages; from an image, all."""
        return Snapshot.of(self._chip)

    def restore(self, snapshot: Snapshot) -> None:
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"{shown(snapshot)} is not a snapshot; take one with snapshot()")
        self._chip.restore(snapshot)
        self._controller.policies = ChipPolicies()

    def fork(self) -> Self:
        """A chip in memory that starts with these very cells."""
        return object.__new__(type(self))._attach(self._chip.fork(), None, self)

    def transaction(self) -> Transaction:
        """Make many operations one: all are undone if the block raises or the process dies.

        An emulated failure or power cut is part of the chip's history, and undoes nothing. Other
        threads' operations wait until it ends.
        """
        return transaction(self)

    # Files and whole blocks

    def write(
        self,
        data: Integers,
        *,
        block: int | None = None,
        page: int | None = None,
        progress: Progress | None = None,
        threads: int | None = None,
    ) -> list[tuple[int, int]]:
        """Store bytes after the last written page, skipping bad blocks; returns the pages used.

        With `block`, start at its first page or at `page`, and go on through the blank blocks
        after it.

        >>> Flash(blocks=4).write(b"data", block=2, page=5)
        [(2, 5)]
        """
        content, start = byte_string("data", data), storage.start_at(self, block, page)
        file = io.BytesIO(content)
        return list(storage.write(self, file, len(content), "the data", progress, threads, start))

    def write_file(
        self,
        path: PathLike,
        *,
        block: int | None = None,
        page: int | None = None,
        progress: Progress | None = None,
        threads: int | None = None,
    ) -> list[tuple[int, int]]:
        """`write` a file, streaming it.

        An error, Ctrl-C or a kill stores none of it. An emulated power cut or failure stops it
        where a real one would: the pages before are kept, and that page is torn.
        """
        start = storage.start_at(self, block, page)
        return list(storage.write_file(self, path, progress, threads, start))

    def read_all(
        self,
        out: PathLike | None = None,
        *,
        block: int | None = None,
        page: Pages | None = None,
        policy: PolicyLike = "default",
        eps: Eps | None = None,
        keep_damaged: bool = False,
        each: Callable[[ReadResult], None] | None = None,
        progress: Progress | None = None,
        threads: int | None = None,
    ) -> ReadReport:
        """Read all that was written (or one block, or pages of it) in order, to the byte.

        The bytes stream to the file `out`, or else are kept in the report's `data`. If pages are
        lost, `out` is written only with `keep_damaged`. `each` gets every page's result.
        Without it, the default policy reads on `threads`; their number changes no result.
        """
        reading = Readback(
            flash=self,
            block=block,
            page=page,
            policy=policy,
            eps=eps,
            each=each,
            progress=progress,
            threads=threads,
        )
        report = reading.to_memory() if out is None else reading.to_file(out, keep_damaged)
        return report._listed()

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

    def inspect(self, block: int, page: int, **sensing: Any) -> "qmbc_emu.PageView":
        """Look at a page's cells, leaving no trace on the chip. It takes the options of `sense`."""
        return qmbc_emu.PageView(self, *self._address(block, page), sensing)

    def export_dump(
        self,
        path: PathLike,
        *,
        spare: bool = False,
        raw: bool = False,
        oob_size: int | None = None,
        skip_bad: bool = False,
        start_block: int = 0,
        trim: bool = False,
        policy: PolicyLike = "default",
        progress: Progress | None = None,
    ) -> int:
        """Write every page to a flat file, `raw` or read under `policy`; returns how many.

        With `spare` each is followed by its spare area, or by `oob_size` bytes of it. `skip_bad`
        leaves out the blocks that are marked bad, and `trim` all after the last written page.
        """
        options = Options(spare, raw, oob_size, skip_bad, start_block)
        return exporting.export_dump(self, path, options, trim, policy, progress).pages

    def import_dump(
        self,
        path: PathLike,
        *,
        spare: bool = False,
        raw: bool = False,
        oob_size: int | None = None,
        skip_bad: bool = False,
        start_block: int = 0,
        pad: bool = False,
        progress: Progress | None = None,
    ) -> int:
        """Program a flat file, leaving all-0xFF pages blank; returns how many were programmed.

        With `spare` each page is followed by its spare area, which has `oob_size` bytes if that is
        given. `skip_bad` passes over the chip's bad blocks, and `pad` fills a short last page.
        """
        options = Options(spare, raw, oob_size, skip_bad, start_block)
        return importing.import_dump(self, path, options, pad, progress).pages

    def __repr__(self) -> str:
        usual = self.ecc == "qary" or bch_part(self) is not None
        ecc = "" if usual else f", ecc={self.ecc!r}"
        if self.part is not None:
            part, profile = self.part.name, self.profile.name
            return f"Flash({part=}, {profile=}, blocks={self.blocks}{ecc})"
        return (
            f"Flash(profile={self.profile.name!r}, blocks={self.blocks}, "
            f"pages_per_block={self.pages_per_block}, page_size={self.page_size}{ecc})"
        )
