"""From the chip to a flat file, as `nanddump` does."""

import bisect
import shutil
import warnings
from collections.abc import Iterator

from qmbc_emu._chip.batches import Progress
from qmbc_emu._chip.device import Device, other_than_image
from qmbc_emu._chip.dumps.layout import ERASED, Layout, Moved, Options, is_blank, option, shape
from qmbc_emu._chip.status import raw_pages_among, without_mark
from qmbc_emu._errors import AssumptionWarning, InputError, UncorrectableError
from qmbc_emu._input.files import PathLike, check_output, is_streamed, replacing
from qmbc_emu._retry.policy_names import PolicyLike, policy_name

_Address = tuple[int, int]

_LEFT_OUT = "lost pages of marked bad blocks are blank in the dump"
_LIKE_BLANKS = "pages of all 0xFF will be blank if the dump is imported"
_TORN = "torn pages that still decode look whole in the dump"
_CUT = "spare bytes that are not 0xFF lie past the end of the dump's pages"
_CELLS_IN_GROUP = 64


def export_dump(
    flash: Device,
    path: PathLike,
    options: Options,
    trim: bool,
    policy: PolicyLike,
    progress: Progress | None,
) -> Moved:
    if options.raw and policy_name(policy) != "default":
        raise InputError("a raw dump is not decoded, so it takes no policy; leave one of them out")
    flash._controller.policies.resolve(policy)
    target = check_output(other_than_image(flash, path))
    with flash.transaction():
        export = _Export(layout := Layout(flash, options), policy, is_streamed(path))
        count = export.end() if trim else layout.pages
        if not export.streamed and count * export.size > shutil.disk_usage(target.parent).free:
            raise InputError(
                f"the dump would take {count * export.size:,} bytes, more than the disk has free; "
                f"{option('trim')} ends it at the last written page"
            )
        with replacing(path) as file:
            for done, record in enumerate(export.records(count), 1):
                file.write(record)
                if progress is not None:
                    progress(done / count)
    for note in export.notes():
        warnings.warn(note, AssumptionWarning, stacklevel=3)
    return Moved(count, export.oob_size)


class _Export:
    def __init__(self, layout: Layout, policy: PolicyLike, streamed: bool) -> None:
        self.layout, self.flash, self.chip = layout, layout.flash, layout.flash._chip
        self.policy, self.streamed, self.widened = policy, streamed, False
        self.oob_size = self._oob_size()
        self.size = self.flash.page_size + self.oob_size
        self.remarks: dict[str, tuple[int, _Address]] = {}
        """To how many pages each applies, and the first of them."""

    def _held(self, block: int) -> dict[int, bool]:
        """The pages that the dump takes from the cells, and whether each is torn.

        An erase that failed silently leaves charge in pages that no longer count as written.
        """
        raw = self.layout.raw
        runs = (x for x in self.chip.runs(block) if x["programmed"] or (x["torn"] and raw))
        return {page: run["torn"] for run in runs for page in range(run["start"], run["stop"])}

    def _used_blocks(self) -> list[int]:
        layout = self.layout
        skipped = layout.bad if layout.skip_bad else set()
        return [x for x in self.chip.blocks("used") if x >= layout.start_block and x not in skipped]

    def _oob_size(self) -> int:
        """A real chip's page has no place for LDPC parity, so its cells are dumped only if used."""
        sizes = self.layout.oob_sizes
        if not self.layout.raw or len(sizes) == 1:
            return sizes[0]
        if self.chip.sizes()["on_die"]:
            return sizes[-1]
        needed = sizes[0]
        for address in ((x, page) for x in self._used_blocks() for page in self._held(x)):
            needed = next(x for x in sizes if x >= max(needed, self._spare_in_use(address)))
            if needed == sizes[-1]:
                break
        self.widened = needed > sizes[0]
        return needed

    def _spare_in_use(self, address: _Address) -> int:
        """How far into the spare area a page's cells were given charge. Noise is not counted."""
        flash = self.flash
        if self.chip.page(*address)["length"] is not None:
            return self.layout.all_cells
        levels = self.chip.peek(*address)[1].stored()
        if not (charged := levels.nonzero()[0]).size:
            return 0
        # A group of cells is stored as a run of bits for each bit of their levels.
        first = int(charged[-1]) // _CELLS_IN_GROUP * _CELLS_IN_GROUP
        group = levels[first : first + _CELLS_IN_GROUP]
        plane = int(group.max()).bit_length() - 1
        last_bit = (
            first * flash._page_bits + plane * len(group) + int((group >> plane).nonzero()[0][-1])
        )
        end = flash.cells_per_page * flash._page_bits - 1
        return self.layout.all_cells - (end // 8 - last_bit // 8)

    def end(self) -> int:
        """How many records there are up to the last page held."""
        for block in reversed(self._used_blocks()):
            if held := self._held(block):
                before = bisect.bisect_left(self.layout.blocks, block)
                return before * self.flash.pages_per_block + max(held) + 1
        return 0

    def records(self, count: int) -> Iterator[bytes]:
        blank_data, size = ERASED * self.flash.page_size, self.size
        for index in range(count):
            block, page = address = self.layout.address(index)
            if page == 0:
                held, marks = self._held(block), self.chip.marks(block)
            if page not in held:
                record = None
            elif self.layout.raw:
                record = self.flash.read_raw(block, page).data
            else:
                record = self._decoded(address, marks.get(page), held[page])
            if record is None:
                record = blank_data + marks.get(page, b"")
            elif self.oob_size and not is_blank(record[size:]):
                self._remark(_CUT, address)
            yield record[:size].ljust(size, ERASED)

    def _decoded(self, address: _Address, mark: bytes | None, torn: bool) -> bytes | None:
        """None for a page that is left out."""
        result = self.flash.read(*address, policy=self.policy)
        # BCH has no checksum, and passes a sector that a torn program has hardly touched.
        if result._lost or (torn and result.sectors and result.ser_after > 0):
            if address[0] not in self.layout.bad:
                raise self._refusal(address, result.miscorrected)
            self._remark(_LEFT_OUT, address)
            return None
        oob = self._with_dumped_parity(address, result._oob)
        if torn:
            self._remark(_TORN, address)
        own = without_mark(oob, mark)[: self.oob_size]
        if not result.blank and is_blank(result.data) and is_blank(own):
            self._remark(_LIKE_BLANKS, address)
        return result.data + oob

    def _with_dumped_parity(self, address: _Address, oob: bytes) -> bytes:
        offsets = self.layout.parity_bytes
        if not (offsets and self.oob_size and (kept := self.chip.page(*address)["dumped_parity"])):
            return oob
        whole = bytearray(oob)
        for offset, byte in zip(offsets, kept, strict=True):
            whole[offset] = byte
        return bytes(whole)

    def _refusal(self, address: _Address, miscorrected: bool) -> UncorrectableError:
        fate = "is lost" + " (the ECC miscorrects it)" * miscorrected
        blind = policy_name(self.policy) == "default" and not self.chip.is_informed()
        if raw_pages_among(self.chip, [address]):
            fate, blind = "is raw, and has no ECC that this chip can decode", False
        outcome = "the dump stops before it" if self.streamed else "no dump was written"
        return UncorrectableError(
            "block {} page {} ".format(*address)
            + f"{fate}, so {outcome}; --raw --spare (raw=True, spare=True) dumps the "
            "cells as they are" + ', and --policy adaptive (policy="adaptive") may read it' * blind
        )

    def _remark(self, what: str, address: _Address) -> None:
        count, first = self.remarks.get(what, (0, address))
        self.remarks[what] = count + 1, first

    def notes(self) -> Iterator[str]:
        if self.widened:
            page_size, short = self.flash.page_size, self.layout.oob_sizes[0]
            yield (
                f"the dump has pages of {shape(page_size, self.oob_size)}, not of "
                f"{shape(page_size, short)}, since the cells past those hold parity or data; "
                f"{option('oob_size', short)} leaves them out"
            )
        for what, (count, (block, page)) in self.remarks.items():
            yield f"{what} ({count:,}, from block {block} page {page})"
