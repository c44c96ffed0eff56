"""``run``: a scenario, and whether it met its expectations."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import (
    finish,
    note,
    print_json,
    print_long_json,
    print_table,
    progress_bar,
    rate_text,
    say,
)
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._cli.trace import new_trace
from qmbc_emu._errors import QmbcError
from qmbc_emu._input.files import check_output
from qmbc_emu._input.text import counted
from qmbc_emu._retry.read_report import BEST_CASE

if TYPE_CHECKING:
    from qmbc_emu._scenario.outcome import ScenarioResult
    from qmbc_emu._scenario.step_result import StepResult

app = new_app()


@app.command()
def run(
    context: typer.Context,
    file: Annotated[str, o.source_argument("A TOML scenario.", "SCENARIO")],
    seed: Annotated[int | None, o.count("In place of the file's seed.")] = None,
    junit: Annotated[str | None, o.target("Also write JUnit XML.")] = None,
    csv: Annotated[str | None, o.target("Also write a CSV of the steps.")] = None,
    allow_policy: o.AllowPolicy = None,
    check: Annotated[bool, typer.Option("--check", help="Only check the file.")] = False,
    trace: Annotated[
        bool, typer.Option("--trace", help="Show every attempt of every page.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Run a scenario. Exit 1 if an expectation fails."""
    for path in filter(None, (junit, csv)):
        check_output(path)
    scenario = qmbc_emu.Scenario.load(file, allow_policies=allow_policy or (), seed=seed)
    if check:
        for text in scenario._foreseen:
            note(f"note: {file}, {text}")
        finish(as_json, {"valid": True, "warnings": scenario._foreseen}, f"{file} is valid")
        return
    pages = context.with_resource(new_trace())
    each_page = (lambda step, page: pages.add(page, step)) if trace else None
    try:
        with progress_bar(scenario.title) as advance:
            result = scenario.run(each_page=each_page, progress=advance)
    except QmbcError:
        # The attempts so far are the best clue to what went wrong.
        if not as_json:
            pages.print()
        raise
    if junit:
        result.save_junit(junit)
    if csv:
        result.save_csv(csv)
    if as_json and trace:
        print_long_json(result.to_dict(), "trace", pages.documents())
    elif as_json:
        print_json(result.to_dict())
    else:
        pages.print()
        _print(result, ideal=scenario._is_ideal)
    for step in result.steps:
        for failed in (x for x in step.checks if not x.passed):
            note(f"FAILED {step.title}: expected {failed.expected}; saw {failed.seen}")
    raise typer.Exit(0 if result.passed else 1)


def _row(step: "StepResult", modes: bool) -> tuple[object, ...]:
    what = " ".join(filter(None, (step.action, step.policy, "" if step.until else step.detail)))
    verdict = ("pass" if step.passed else "FAIL") if step.checks else ""
    report, measures = step.report, [""] * (6 + modes)
    if report is not None:
        measures = [
            f"{len(report.failed)}/{report.pages}",
            rate_text(report.ser_before),
            str(report.total_retries),
            f"{report.senses_per_page:.1f}",
            f"{report.mean_latency_us:.0f}",
            f"{report.latency_us(99):.0f}",
            *["-" if report.winning_mode is None else str(report.winning_mode)] * modes,
        ]
    return (f"{step.step} {step.context_text}", what, *measures, verdict)


def _rank(row: dict[str, Any]) -> tuple[object, ...]:
    effort = f"{row['senses_per_page']:.1f}", f"{row['p99_latency_us']:.0f}"
    return row["step"], row["policy"], f"{row['pages_read']}/{row['pages']}", *effort


def _print(result: "ScenarioResult", ideal: bool) -> None:
    say(f"{result.title} (seed {result.seed})\n")
    effort = ("total retries", "senses per page", "mean us", "p99 us")
    reports = [step.report for step in result.steps if step.report is not None]
    modes = any(report.winning_mode for report in reports)
    columns = ("step", "", "lost", "raw SER", *effort, *["mode"] * modes, "")
    print_table(columns, (_row(step, modes) for step in result.steps), left=2)
    if endings := [f"{step.title}: {step.detail}" for step in result.steps if step.until]:
        say("\n" + "\n".join(endings))
    if ranking := result.ranking:
        say()
        print_table(
            ("step", "best first", "pages read", "senses per page", "p99 us"),
            map(_rank, ranking),
            left=2,
        )
    # Ideal cells have nothing that a controller could be told.
    if not ideal and any(report.informed for report in reports):
        say(f"\nthe controller {BEST_CASE}")
    checks = [check.passed for step in result.steps for check in step.checks]
    say(
        f"\n{sum(checks)} of {counted(len(checks), 'expectation')} met"
        if checks
        else "\nnothing was expected"
    )
