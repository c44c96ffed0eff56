"""Policies in order of merit, over all the times that one step compared them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from qmbc_emu._retry.read_report import ReadReport, percentile_of
from qmbc_emu._scenario.step_result import StepResult


def ranking(steps: Iterable[StepResult]) -> list[dict[str, Any]]:
    """For each such step: most pages read first, then fewest senses, then the shortest tail."""
    reports: dict[str, dict[str, list[ReadReport]]] = defaultdict(lambda: defaultdict(list))
    for step in steps:
        if step.report is not None and step.policy is not None:
            reports[step.step][step.policy].append(step.report)
    rows: list[dict[str, Any]] = []
    for number, policies in reports.items():
        # Policies that read different numbers of pages were not given the same task.
        tasks = {(len(x), sum(report.pages for report in x)) for x in policies.values()}
        if len(policies) > 1 and len(tasks) == 1 and min(tasks.pop()) > 1:
            own: list[dict[str, Any]] = [
                {"step": number, "policy": name} | _summed(x) for name, x in policies.items()
            ]
            own.sort(key=lambda x: (-x["pages_read"], x["senses_per_page"], x["p99_latency_us"]))
            rows += own
    return rows


def _summed(reports: list[ReadReport]) -> dict[str, Any]:
    pages = sum(x.pages for x in reports)
    latencies = sorted(pair for x in reports for pair in x._totals["latencies_us"])
    return {
        "pages": pages,
        "pages_read": pages - sum(x._count("lost") + x._count("blank") for x in reports),
        "senses_per_page": sum(x.senses for x in reports) / pages,
        "p99_latency_us": percentile_of(latencies, 99),
    }
