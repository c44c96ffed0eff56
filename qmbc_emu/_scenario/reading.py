"""The read step."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from qmbc_emu._chip.scheme import sectors_of
from qmbc_emu._codes.channel import eps_vector
from qmbc_emu._errors import InputError, UncorrectableError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.spans import pages_text
from qmbc_emu._input.text import counted
from qmbc_emu._retry import arguments
from qmbc_emu._retry.policy_names import PolicyLike, compared, policy_name, resolve_policy
from qmbc_emu._retry.read_report import ReadReport
from qmbc_emu._retry.read_result import ReadResult, soft_advice
from qmbc_emu._retry.single import is_bch, single_read
from qmbc_emu._scenario import doubts
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.expect import Expect, contradictions, rivals
from qmbc_emu._scenario.step_result import Check, StepResult
from qmbc_emu._scenario.steps import Step
from qmbc_emu._scenario.values import Count, Number, Numbers, Pages, Probabilities, Texts

_ONE_SEARCH = ("single", "none", "plain")


@dataclass(frozen=True, kw_only=True)
class Read(Step):
    policy: str | None = None
    policies: list[str] = field(default_factory=list)
    retry_mode: Count | None = None
    offsets: Numbers | None = None
    guard: Number | None = None
    depth: Count | None = None
    references: list[Count] | None = None
    decoder: Texts | None = None
    decoders: Texts | None = None
    eps: Probabilities | None = None
    block: Count | None = None
    page: Pages | None = None
    rewrite: bool = False
    expect: Expect = field(default_factory=Expect)
    expect_for: dict[str, Expect] = field(default_factory=dict)

    @property
    def _names(self) -> list[str]:
        return [*self.policies, *filter(None, [self.policy])]

    @property
    def _decoders(self) -> list[str] | None:
        if self.decoder is not None and self.decoders is not None:
            raise InputError("give either decoder or decoders")
        return self.decoders if self.decoder is None else self.decoder

    def _policies(self, bench: Bench) -> dict[str, PolicyLike]:
        single = single_read(
            bench.flash.controller_profile,
            named=bool(self._names),
            has_bch=sectors_of(bench.flash) is not None,
            retry_mode=self.retry_mode,
            offsets=self.offsets,
            guard=self.guard,
            depth=self.depth,
            references=self.references,
            decoders=self._decoders,
        )
        if single is not None:
            return {"single": single}
        return {policy_name(name): bench.policy(name) for name in self._names or ["default"]}

    def _means(self, key: str, policy: str) -> bool:
        """A key of ``expect_for`` may leave out arguments, unless a policy has just that name."""
        key, whole = policy_name(key).replace(" ", ""), policy.replace(" ", "")
        exact = key in (policy_name(x).replace(" ", "") for x in self._names)
        return key == whole or (not exact and key == arguments.split(whole)[0])

    def _expects(self, name: str) -> list[Expect]:
        return [self.expect, *(x for key, x in self.expect_for.items() if self._means(key, name))]

    def check(self, bench: Bench) -> None:
        policies = self._policies(bench)
        for policy in policies.values():
            resolve_policy(policy)
        for name in self.expect_for:
            if not any(self._means(name, x) for x in policies):
                raise InputError(f"expect_for names {shown(name)}; {suggestion(name, policies)}")
        for key, expect in ((None, self.expect), *self.expect_for.items()):
            for bound in (x for x in expect.all_bounds() if isinstance(x.limit, str)):
                named = rivals(bound, policies).values()
                if all(x in named for x in policies if key is None or self._means(key, x)):
                    raise InputError(f"{bound.key} compares a policy with itself; name another")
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
        bch = sectors_of(bench.flash)
        # BCH decodes an erased page as any other, so damage to one is put to the test.
        tested = bch is not None and bch.part is not None and any(x.blank for x in expects)
        watch.saw_read(bench.flash, self.block, self.page, loss or tested)
        if bch and not all(map(is_bch, self._decoders or ())):
            watch.warn(f"decoder changes nothing, since the {bch.owner} has only its BCH")
        if self.eps is not None:
            watch.warn_unless(doubts.damages(self.eps), "its eps damages no cell")
        if len(policies) < len(self._names):
            watch.warn("it names a policy twice, and reads with it once")
        for name in policies:
            for flaw in contradictions(self._expects(name)):
                watch.warn(flaw)
        retrying = {name for name in policies if arguments.split(name)[0] not in _ONE_SEARCH}
        for key, expect in ((None, self.expect), *self.expect_for.items()):
            can_retry = any(key is None or self._means(key, name) for name in retrying)
            for flaw in expect.empty_bounds(can_retry):
                watch.warn(flaw)

    def results(
        self, bench: Bench, step: StepResult
    ) -> Iterator[tuple[str, ReadReport, str, list[Check]]]:
        """Every policy reads the same cells; the chip goes on as the first leaves it."""
        policies = self._policies(bench)
        benches = [bench, *(bench.fork() for _ in range(len(policies) - 1))]
        reports: dict[str, ReadReport] = {}

        def read(name: str, own: Bench) -> tuple[str, Bench, int]:
            reports[name], wrong = self._read(own, policies[name], replace(step, policy=name))
            own.note_read(name, reports[name])
            return name, own, wrong

        bounds = (x for y in (self.expect, *self.expect_for.values()) for x in y.all_bounds())
        relative = any(isinstance(bound.limit, str) for bound in bounds)
        with compared(policies.values(), bench.watch.warn):
            reads = map(read, policies, benches)
            # Otherwise each is judged as it ends, and so gets its own share of the time.
            for name, own, wrong in list(reads) if relative else reads:
                report, policy = reports[name], policies[name]
                checks = self._judge(own, name, reports)
                if wrong:
                    seen = f"{counted(wrong, 'page differs', 'pages differ')} from those written"
                    checks.append(Check("no wrong data", False, seen))
                words = self._rewrite(own, policy, report) if self.rewrite else ""
                yield name, report, words, checks

    def _judge(self, bench: Bench, name: str, reports: Mapping[str, ReadReport]) -> list[Check]:
        expects, warn, report = self._expects(name), bench.watch.warn, reports[name]
        checks = [check for expect in expects for check in expect.checks(name, reports)]
        if not report.pages:
            if not checks:
                warn("nothing is written there, so it read no page")
            return [Check("pages to read", False, "none is written")] * bool(checks)
        named_blank = self.page is not None or len(report.blank) == report.pages
        if report.blank and named_blank and all(x.blank is None for x in expects):
            verb = "is" if len(report.blank) == 1 else "are"
            blank = [page for _, page in report.blank if self.page is not None]
            place = f"block {self.block} {pages_text(blank)} {verb} blank"
            if any(expect.needs_data for expect in expects):
                return [Check("data to read", False, f"{place}; blank = true expects that")]
            warn(f"{place}, so nothing was decoded" + " there" * (len(report.blank) < report.pages))
        allowed = (y.limit for x in expects for y in x.bounds() if y.key == "max_failed_pages")
        if any(most >= report.pages for most in allowed):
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
                meant = judged and (self._decoders or self._names)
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
        return f"rewrote {counted(rewritten, 'block')}"

    def _read(self, bench: Bench, policy: PolicyLike, step: StepResult) -> tuple[ReadReport, int]:
        wrong = 0

        def compare(result: ReadResult) -> None:
            nonlocal wrong
            wrong += bench.is_wrong(result)
            if bench.each_page is not None:
                bench.each_page(step, result)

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
