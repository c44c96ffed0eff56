"""A scenario's result as JUnit XML that fits both Ant's schema and Jenkins's junit-10."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from qmbc_emu._input.text import printable
from qmbc_emu._scenario.step_result import StepResult


def _time(seconds: float) -> str:
    return f"{seconds:.3f}"  # junit-10 allows no more decimals


def junit_xml(
    title: str, seed: int, steps: Sequence[StepResult], warnings: Sequence[str], started: datetime
) -> str:
    checks = [(step, check) for step in steps for check in step.checks]
    title = printable(title).strip() or "scenario"
    root = Element("testsuites")
    suite = SubElement(
        root,
        "testsuite",
        name=title,
        tests=str(len(checks) or 1),
        failures=str(sum(not check.passed for _, check in checks)),
        errors="0",
        skipped=str(int(not checks)),
        time=_time(sum(step.seconds for step in steps)),
        timestamp=f"{started:%Y-%m-%dT%H:%M:%S}",  # Ant's schema allows no zone
        hostname="localhost",
        package="qmbc-emu",
        id="0",
    )
    SubElement(SubElement(suite, "properties"), "property", name="seed", value=str(seed))
    uses: Counter[str] = Counter()
    for step, check in checks:
        # A tool that keys cases by name would let a pass hide a failure.
        name = printable(f"{step.title}: {check.expected}")
        uses[name] += 1
        name += f" ({uses[name]})" * (uses[name] > 1)
        share = _time(step.seconds / len(step.checks))
        case = SubElement(suite, "testcase", classname=title, name=name, time=share)
        if not check.passed:
            message = printable(f"expected {check.expected}; saw {check.seen}")
            failure = SubElement(case, "failure", message=message, type="expectation")
            failure.text = f"seed {seed}"
    if not checks:
        case = SubElement(suite, "testcase", classname=title, name="expectations", time=_time(0))
        SubElement(case, "skipped", message="the scenario checked nothing")
    SubElement(suite, "system-out")
    SubElement(suite, "system-err").text = "\n".join(map(printable, warnings))
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, "unicode")}\n'
