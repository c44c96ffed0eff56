"""The read step."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from qmbc_emu._chip.part import bch_part
from qmbc_emu._codes.channel import eps_vector
from qmbc_emu._errors import InputError, UncorrectableError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._retry.policy_names import (
    PolicyLike,
    compared,
    policy_name,
    resolve_policy,
    single_read,
)
from qmbc_emu._retry.read_report import ReadReport
from qmbc_emu._retry.read_result import ReadResult, soft_advice
from qmbc_emu._scenario import doubts
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.expect import Expect, contradictions
from qmbc_emu._scenario.step_result import Check
from qmbc_emu._scenario.steps import Step
from qmbc_emu._scenario.values import Count, Number, Numbers, Probabilities

_ONE_SEARCH = ("single", "none", "plain")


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

    @property
    def _names(self) -> list[str]:
        return [*self.policies, *filter(None, [self.policy])]

    def _policies(self, bench: Bench) -> dict[str, PolicyLike]:
        single = single_read(
            bench.flash.q,
            named=bool(self._names),
            offsets=self.offsets,
            guard=self.guard,
            depth=self.depth,
            references=self.references,
            decoder=self.decoder,
        )
        if single is not None:
            return {"single": single}
        return {policy_name(name): bench.policy(name) for name in self._names or ["default"]}

    def _expects(self, name: str) -> list[Expect]:
        return [self.expect, *(x for key, x in self.expect_for.items() if policy_name(key) == name)]

    def check(self, bench: Bench) -> None:
        policies = self._policies(bench)
        for policy in policies.values():
            resolve_policy(policy)
        for name in self.expect_for:
            if policy_name(name) not in policies:
                raise InputError(f"expect_for names {shown(name)}; {suggestion(name, policies)}")
        bench.flash._select(self.block, self.page)
        eps_vector(self.eps or {}, bench.flash.s)
        expects = (self.expect, *self.expect_for.values())
        if self.page is None and any(x.blank is not None for x in expects):
            raise InputError(
                "expect.blank needs block and page: other reads take only written pages"
            )

    def doubt(self, bench: Bench) -> None:
        watch, policies = bench.watch, self._policies(bench)
        expects = (self.expect, *self.expect_for.values())
        loss = any(x.data == "lost" or x.min_failed_pages or x.blank is False for x in expects)
        bch = bch_part(bench.flash)
        # BCH decodes an erased page as any other, so damage to one is put to the test.
        tested = bch is not None and any(x.blank for x in expects)
        watch.saw_read(bench.flash, self.block, self.page, loss or tested)
        if bch and self.decoder is not None:
            watch.warn(f"decoder changes nothing, since the {bch.name} has only its BCH")
        if self.eps is not None:
            watch.warn_unless(doubts.damages(self.eps), "its eps damages no cell")
        if len(policies) < len(self._names):
            watch.warn("it names a policy twice, and reads with it once")
        for name in policies:
            for flaw in contradictions(self._expects(name)):
                watch.warn(flaw)
        retrying = {name for name in policies if name not in _ONE_SEARCH}
        for key, expect in ((None, self.expect), *self.expect_for.items()):
            can_retry = bool(retrying) if key is None else policy_name(key) in retrying
            for flaw in expect.empty_bounds(can_retry):
                watch.warn(flaw)

    def results(self, bench: Bench) -> Iterator[tuple[str, ReadReport, str, list[Check]]]:
        """Every policy reads the same cells; the chip goes on as the first leaves it."""
        policies = self._policies(bench)
        benches = [bench, *(bench.fork() for _ in range(len(policies) - 1))]
        with compared(policies.values(), bench.watch.warn):
            for (name, policy), own in zip(policies.items(), benches, strict=True):
                report, wrong = self._read(own, policy)
                checks = self._judge(own, name, report)
                if wrong:
                    seen = f"{wrong} pages differ from those written"
                    checks.append(Check("no wrong data", False, seen))
                words = self._rewrite(own, policy, report) if self.rewrite else ""
                yield name, report, words, checks

    def _judge(self, bench: Bench, name: str, report: ReadReport) -> list[Check]:
        expects, warn = self._expects(name), bench.watch.warn
        checks = [check for expect in expects for check in expect.checks(report)]
        if not report.pages:
            if not checks:
                warn("nothing is written there, so it read no page")
            return [Check("pages to read", False, "none is written")] * bool(checks)
        if len(report.blank) == report.pages and all(x.blank is None for x in expects):
            place = f"block {self.block} page {self.page} is blank"
            if any(expect.needs_data for expect in expects):
                return [Check("data to read", False, f"{place}; blank = true expects that")]
            warn(f"{place}, so nothing was decoded")
        if any((x.max_failed_pages or 0) >= report.pages for x in expects):
            warn("max_failed_pages allows every page that was read to be lost, so it cannot fail")
        if report.failed:
            judged = any(expect.judges_loss for expect in expects)
            if checks and not judged:
                warn(f'{name} lost pages, which no expectation looks at; add data = "intact"')
            if report._needs_soft:
                remedy = 'policy = "plain"' if self._names else 'decoder = "soft"'
                advice = soft_advice(f"use {remedy} (--decoder soft in the read command)")
                checks = [x if x.passed else replace(x, seen=f"{x.seen}; {advice}") for x in checks]
                # Whoever chose the decoder and got the loss that they expected needs no advice.
                meant = judged and (self.decoder or self._names)
                if all(x.passed for x in checks) and not meant:
                    warn(f"{name} lost pages; {advice}")
        return checks

    def _rewrite(self, bench: Bench, policy: PolicyLike, report: ReadReport) -> str:
        rewritten = 0
        for block in dict(report.rewrite_advised):
            try:
                bench.flash.refresh(block, policy=policy)
                rewritten += 1
            except UncorrectableError:
                bench.watch.warn("a block was not rewritten as advised: a page of it is lost")
        return f"rewrote {rewritten} blocks"

    def _read(self, bench: Bench, policy: PolicyLike) -> tuple[ReadReport, int]:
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
