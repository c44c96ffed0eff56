"""Rewriting a block in place."""

from qmbc_emu._chip.device import Device
from qmbc_emu._chip.readback import Readback
from qmbc_emu._chip.status import raw_pages_among, without_mark
from qmbc_emu._errors import OperationFailed, PowerLoss, UncorrectableError
from qmbc_emu._retry.policy_names import PolicyLike
from qmbc_emu._retry.read_result import ReadResult


class _WouldLose(Exception):
    """Undoes the rewrite, which `OperationFailed` would not."""


def refresh(flash: Device, block: int, policy: PolicyLike) -> None:
    results: list[ReadResult] = []
    with flash.transaction():
        report = Readback(flash=flash, policy=policy, block=block, each=results.append).to_memory()
        if report.ok:
            return _rewrite_or_keep(flash, block, results)
    raw = "; a raw page has no ECC to rewrite it from" * raw_pages_among(flash._chip, report.failed)
    raise UncorrectableError(f"block {block} was not rewritten: {report.loss_text()}{raw}")


def _rewrite_or_keep(flash: Device, block: int, results: list[ReadResult]) -> None:
    try:
        with flash.transaction():
            try:
                _rewrite(flash, block, results)
            except OperationFailed as error:
                raise _WouldLose(error) from None
            if "torn" in flash.page_states(block):
                raise _WouldLose("an erase or program failed without saying so")
    except _WouldLose as reason:
        raise OperationFailed(
            f"block {block} was left as it was, since rewriting it would lose its data ({reason})"
        ) from None
    except PowerLoss as error:
        error.add_note(f"block {block} has lost the pages that were not yet rewritten")
        raise


def _rewrite(flash: Device, block: int, results: list[ReadResult]) -> None:
    chip, marks = flash._chip, flash._chip.marks(block)
    sizes = chip.sizes()
    flash.erase(block)
    # A block is marked after its pages are in, since a strict chip guards a marked one.
    for result in results:
        oob = without_mark(result._oob, marks.get(result.page))
        if result.page in sizes["mark_pages"]:
            # What is left there is a flipped bit, which would become a mark.
            oob = b"\xff" * sizes["mark_bytes"] + oob[sizes["mark_bytes"] :]
        if result.blank:
            flash.program_raw(block, result.page, result.data + oob)
        else:
            chip.program_whole(block, result.page, result.data[: result.length], oob, False)
    for page, mark in marks.items():
        chip.set_mark(block, page, mark)
