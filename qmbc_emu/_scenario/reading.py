"""The read step."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field

from qmbc_emu._channel import eps_vector
from qmbc_emu._checks import shown, suggestion
from qmbc_emu._errors import InputError, UncorrectableError
from qmbc_emu._flash.policy_names import policy_name, single_read
from qmbc_emu._flash.report import ReadReport
from qmbc_emu._flash.result import ReadResult
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.expect import Expect
from qmbc_emu._scenario.outcome import Check
from qmbc_emu._scenario.steps import Step
from qmbc_emu._scenario.values import Count, Number, Numbers, Probabilities
from qmbc_emu.policies import Policy


@dataclass(frozen=True, kw_only=True)
class Read(Step):
    policy: str | None = None
    policies: list[str] = field(default_factory=list)
    offsets: Numbers | None = None
    guard: Number | None = None
    depth: Count | None = None
    references: list[Count] | None = None
    decoder: str | None = None
    eps: Probabilities | None = None
    block: Count | None = None
    page: Count | None = None
    rewrite: bool = False
    expect: Expect = field(default_factory=Expect)
    expect_for: dict[str, Expect] = field(default_factory=dict)

    def _policies(self, bench: Bench) -> dict[str, Policy]:
        names = [*self.policies, *filter(None, [self.policy])]
        single = single_read(
            bench.flash.q,
            named=bool(names),
            offsets=self.offsets,
            guard=self.guard,
            depth=self.depth,
            references=self.references,
            decoder=self.decoder,
        )
        if single is not None:
            return {"single": single}
        return {policy_name(name): bench.policy(name) for name in names or ["default"]}

    def check(self, bench: Bench) -> None:
        policies = self._policies(bench)
        for name in self.expect_for:
            if policy_name(name) not in policies:
                raise InputError(f"expect_for names {shown(name)}; {suggestion(name, policies)}")
        bench.flash._select(self.block, self.page)
        eps_vector(self.eps or {}, bench.flash.s)

    def results(self, bench: Bench) -> Iterator[tuple[str, ReadReport, str, list[Check]]]:
        """Every policy reads the same cells; the chip goes on as the first leaves it."""
        policies = self._policies(bench)
        benches = [bench, *(bench.fork() for _ in range(len(policies) - 1))]
        for (name, policy), own in zip(policies.items(), benches, strict=True):
            report, wrong = self._read(own, policy)
            special = [x for key, x in self.expect_for.items() if policy_name(key) == name]
            checks = [
                check for expect in (self.expect, *special) for check in expect.checks(report)
            ]
            if wrong:
                checks.append(
                    Check("no wrong data", False, f"{wrong} pages differ from those written")
                )
            if checks and not report.pages:
                checks = [Check("pages to read", False, "none is written")]
            rewritten = 0
            for block in dict(report.rewrite_advised) if self.rewrite else ():
                with contextlib.suppress(UncorrectableError):
                    own.flash.refresh(block, policy=policy)
                    rewritten += 1
            yield name, report, f"rewrote {rewritten} blocks" if self.rewrite else "", checks

    def _read(self, bench: Bench, policy: Policy) -> tuple[ReadReport, int]:
        wrong = 0

        def compare(result: ReadResult) -> None:
            nonlocal wrong
            wrong += bench.is_wrong(result)

        report = bench.flash.read_all(
            os.devnull,
            block=self.block,
            page=self.page,
            policy=policy,
            eps=self.eps,
            each=compare,
            progress=bench.tick,
        )
        return report, wrong
