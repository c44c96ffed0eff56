"""A chip's controller: it reads a page under a policy, and keeps that chip's policies."""

import contextlib
from collections.abc import Iterator
from typing import Any

from qmbc_emu import _core
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.policy_names import ChipPolicies, PolicyLike
from qmbc_emu._retry.read_result import ReadResult, result_of
from qmbc_emu._retry.shipped import Ladder, Policy

_LADDER = Ladder.read


def runs_in_core(policy: Policy) -> bool:
    """Whether it is the default policy as shipped, which needs no Python."""
    return getattr(policy.read, "__func__", None) is _LADDER


class Controller:
    def __init__(self, chip: _core.Chip, profile: Profile) -> None:
        sizes = chip.sizes()
        self._chip, self._page_size = chip, sizes["page_size"]
        self.controller_profile, self.policies = profile, ChipPolicies()
        self.informed = chip.is_informed()
        self.cells_per_page, self._parity_bits = sizes["cells_per_page"], sizes["parity_bits"]

    def read(
        self, block: int, page: int, policy: PolicyLike, extra: dict[str, Any] | None
    ) -> ReadResult:
        """`extra` is injected for this read alone."""
        chosen = self.policies.resolve(policy)
        if runs_in_core(chosen):
            return self.result(self._chip.read(block, page, extra))
        read, truth = self._chip.begin_read(block, page, extra)
        if not read.check_blank():
            chosen.read(PageReader(self, read, block, page))
        return self.result(self._chip.finish_read(read, truth))

    def result(self, report: _core.Report) -> ReadResult:
        return result_of(report, self._page_size, self.informed)

    @contextlib.contextmanager
    def by_hand(self, block: int, page: int) -> Iterator[PageReader]:
        read, _ = self._chip.begin_read(block, page, None)
        yield PageReader(self, read, block, page)
        self._chip.charge(read)
