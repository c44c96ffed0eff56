"""``run``: a scenario, and whether it met its expectations."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import finish, note, print_json, print_table, progress_bar, rate_text, say
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._input.files import check_output

if TYPE_CHECKING:
    from qmbc_emu._scenario.outcome import ScenarioResult
    from qmbc_emu._scenario.step_result import StepResult

app = new_app()


@app.command()
def run(
    file: Annotated[Path, typer.Argument(metavar="SCENARIO", help="A TOML scenario.")],
    seed: Annotated[int | None, o.count("In place of the file's seed.")] = None,
    junit: Annotated[Path | None, o.file("Also write JUnit XML.")] = None,
    csv: Annotated[Path | None, o.file("Also write a CSV of the steps.")] = None,
    allow_policy: o.AllowPolicy = None,
    check: Annotated[bool, typer.Option("--check", help="Only check the file.")] = False,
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
    with progress_bar(scenario.title) as advance:
        result = scenario.run(progress=advance)
    if junit:
        result.save_junit(junit)
    if csv:
        result.save_csv(csv)
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result)
    for step in result.steps:
        for failed in (x for x in step.checks if not x.passed):
            note(f"FAILED {step.title}: expected {failed.expected}; saw {failed.seen}")
    raise typer.Exit(0 if result.passed else 1)


def _row(step: "StepResult") -> tuple[object, ...]:
    what = " ".join(filter(None, (step.action, step.policy, step.detail)))
    verdict = ("pass" if step.passed else "FAIL") if step.checks else ""
    report, measures = step.report, [""] * 6
    if report is not None:
        measures = [
            f"{len(report.failed)}/{report.pages}",
            rate_text(report.ser_before),
            str(report.total_retries),
            f"{report.senses_per_page:.1f}",
            f"{report.mean_latency_us:.0f}",
            f"{report.latency_us(99):.0f}",
        ]
    return (f"{step.step} {step.context_text}", what, *measures, verdict)


def _print(result: "ScenarioResult") -> None:
    say(f"{result.title} (seed {result.seed})\n")
    effort = ("total retries", "senses per page", "mean us", "p99 us")
    columns = ("step", "", "lost", "raw SER", *effort, "")
    print_table(columns, map(_row, result.steps), left=2)
    checks = [check.passed for step in result.steps for check in step.checks]
    say(
        f"\n{sum(checks)} of {len(checks)} expectations met" if checks else "\nnothing was expected"
    )
