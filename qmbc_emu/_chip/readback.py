"""Pages read back in address order, as one stream of bytes."""

import contextlib
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

from qmbc_emu import _core
from qmbc_emu._chip.batches import Progress, batch_size, can_batch, thread_count
from qmbc_emu._chip.device import Device, Pages, other_than_image
from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._input.files import PathLike, replacing
from qmbc_emu._retry.controller import runs_in_core
from qmbc_emu._retry.policy_names import PolicyLike
from qmbc_emu._retry.read_report import ReadReport
from qmbc_emu._retry.read_result import ReadResult


class _Discard(Exception):
    """Leaves the output file unwritten."""


@dataclass(frozen=True, kw_only=True)
class Readback:
    flash: Device
    policy: PolicyLike
    block: int | None = None
    page: Pages | None = None
    eps: Eps | None = None
    each: Callable[[ReadResult], None] | None = None
    progress: Progress | None = None
    threads: int | None = None

    def to_memory(self) -> ReadReport:
        buffer = io.BytesIO()
        report = self._run(buffer, keep_damaged=False)
        report._data = buffer.getvalue()
        return report

    def to_file(self, out: PathLike, keep_damaged: bool) -> ReadReport:
        with contextlib.suppress(_Discard), replacing(other_than_image(self.flash, out)) as file:
            report = self._run(file, keep_damaged)
            if not (report.ok or keep_damaged):
                raise _Discard
        return report

    def _run(self, file: BinaryIO, keep_damaged: bool) -> ReadReport:
        flash, totals, threads = self.flash, _core.Totals(), thread_count(self.threads)
        policy = flash._controller.policies.resolve(self.policy)
        eps = None if self.eps is None else eps_vector(self.eps, flash.s)

        def in_batches(pages: _core.Selection) -> Iterator[None]:
            most = batch_size(flash.page_size, len(pages), self.progress)
            extra = None if eps is None else {"eps": eps}
            how = {"extra": extra, "keep_damaged": keep_damaged, "threads": threads}
            while pages:
                file.write(flash._chip.read_pages(pages, most, how, totals))
                yield

        def one_by_one(pages: _core.Selection) -> Iterator[None]:
            for block, page in pages:
                totals.add(result := flash.read(block, page, policy=policy, eps=eps))
                if keep_damaged or not totals.lost:
                    file.write(result.damaged_data[: result._size])
                if self.each is not None:
                    self.each(result)
                yield

        # `each` may change the chip between one page and the next.
        batched = runs_in_core(policy) and self.each is None and can_batch(flash, "read")
        with flash.transaction():
            count = len(pages := flash._select(self.block, self.page))
            for _ in (in_batches if batched else one_by_one)(pages):
                if self.progress is not None:
                    self.progress((count - len(pages)) / count)
        return ReadReport()._take(totals, flash._controller.informed)
