"""The results file: a CSV with one row for each finished batch, or run of the estimator."""

import json
import math
import re
import warnings
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, fields
from typing import Any, Protocol

from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.code_pages import looks_western
from qmbc_emu._input.columns import Column
from qmbc_emu._input.files import PathLike, check_output, explained, read_bytes, write_text
from qmbc_emu._input.rows import Row
from qmbc_emu._input.tables import table_rows, table_titles
from qmbc_emu._input.text import MAX_TEXT_BYTES, csv_text, decode_text, is_legacy
from qmbc_emu._sweep.blocks import summand
from qmbc_emu._sweep.rare.run import Run
from qmbc_emu._sweep.tally import Tally
from qmbc_emu._sweep.tasks import Task, settings_key

VERSION = 1
RUN_VERSION = 2
"""Of a row that holds a run. Its figures are JSON, which a spreadsheet leaves unrounded."""
_COUNTS = tuple(column.name for column in fields(Tally))
# The key comes last and has a fixed length, so a row that was cut off can always be told.
COLUMNS = ("version", "name", "seed", "batch", *_COUNTS, "settings", "task")
_HEADER = csv_text([COLUMNS])
_EXPORTED = [Column(x) for x in ("frames", "fer_low", "fer_high")]
_KEY = re.compile(r"\bt[0-9a-f]{20}\b", re.I)
_SPECIAL = (
    Column("name", is_text=True),
    Column("latency_ns", units={"ns": 1}, is_count=True),
    Column("seconds", units=dict.fromkeys(("seconds", "sec", "s"), 1)),
)
_TABLE = [next((x for x in _SPECIAL if x.name == name), name) for name in COLUMNS]


class Keyed(Protocol):
    name: str
    settings: dict[str, Any]

    @property
    def key(self) -> str: ...


@dataclass
class Stored:
    """All rows of one task."""

    name: str
    settings: dict[str, Any]
    batches: dict[tuple[int, int], Tally] = field(default_factory=dict)
    """By seed and batch number."""
    runs: dict[tuple[int, int], Run] = field(default_factory=dict)

    def add(self, seed: int, number: int, tally: Tally) -> None:
        """A repeated batch counts once; a longer run of it replaces a shorter."""
        if tally.frames > self.batches.get((seed, number), Tally()).frames:
            self.batches[seed, number] = tally

    def add_run(self, seed: int, number: int, run: Run) -> None:
        """A repeated run counts once, with the most seconds that it was charged."""
        if run.seconds >= self.runs.get((seed, number), run).seconds:
            self.runs[seed, number] = run

    def all_runs(self) -> list[Run]:
        return [self.runs[key] for key in sorted(self.runs)]

    def total(self) -> Tally:
        return sum((summand(x, self.settings) for _, x in sorted(self.batches.items())), Tally())


def parse_results(data: bytes, name: PathLike) -> tuple[dict[str, Stored], str]:
    """The tasks in a file, and its text without a cut-off last line."""
    # A row may be cut off within a letter, which must not make the file look like a code page.
    lines = data[: data.rfind(b"\n") + 1]
    if b"\0" not in data[:200] and lines and not _KEY.search(data[len(lines) :].decode("latin-1")):
        data = lines
    text, legacy = decode_text(data, name, numbers_only=True), is_legacy(data)
    head, _, last = text.rpartition("\n")
    if _HEADER.startswith(text):
        return {}, ""
    if head and not _KEY.search(last):
        text = head + "\n"
    if table_titles(text, name, _EXPORTED):
        raise InputError(
            f"{name} has exported points, as --csv writes them, and no batches; give the file that "
            "a sweep keeps with --resume (resume=)"
        )
    tasks: dict[str, Stored] = {}
    for row in table_rows(text, name, _TABLE):
        if row.count("version") not in (VERSION, RUN_VERSION):
            raise row.error(
                "version", f"this release reads versions up to {RUN_VERSION}; upgrade qmbc-emu"
            )
        if legacy and not looks_western(row.text("name")):
            raise InputError(
                f"{row.where}: the curve's name is in a legacy code page, which cannot be told "
                "from its bytes; save the file as UTF-8 (in a spreadsheet, CSV UTF-8)"
            )
        key = row.text("task").lower()
        if key not in tasks:
            tasks[key] = Stored(row.text("name"), _settings(row, key))
        task, batch = tasks[key], (row.count("seed"), row.count("batch"))
        if (row.count("version") == RUN_VERSION) != ("method" in task.settings):
            raise row.error("version", "it does not fit the row's task; restore or delete the row")
        if "method" in task.settings:
            task.add_run(*batch, _run(row))
        else:
            task.add(*batch, _tally(row, task.settings["n"]))
    if legacy and (guessed := [x.name for x in tasks.values() if not x.name.isascii()]):
        warnings.warn(
            f"{name} is not UTF-8; assumed Windows-1252, in which a curve is named "
            f"{shown(guessed[0])}; if that is wrong, correct it and save the file as UTF-8",
            AssumptionWarning,
            stacklevel=2,
        )
    return tasks, text


def _settings(row: Row, key: str) -> dict[str, Any]:
    try:
        settings = json.loads(row.text("settings").lower())
        if isinstance(settings, dict):
            settings.pop("run", None)
        if settings_key(settings) != key:
            settings = _as_written(settings)
    except (ValueError, RecursionError):
        settings = None
    if not isinstance(settings, dict) or settings_key(settings) != key or "n" not in settings:
        raise row.error("settings", "they do not match the row's task; restore or delete the row")
    return settings


def _as_written(value: Any, key: str = "") -> Any:
    """Settings with 54.0 as 54 again, and the reverse where a real number belongs."""
    if isinstance(value, dict):
        return {name: _as_written(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_as_written(item, key) for item in value]
    if isinstance(value, int | float) and abs(value) < 2**53 and value == int(value):
        return float(value) if key in ("eps", "days") else int(value)
    return value


def _run(row: Row) -> Run:
    seconds = row.number("seconds")
    try:
        return Run.of(json.loads(row.text("settings").lower())["run"], seconds)
    except (ValueError, RecursionError, KeyError, TypeError):
        raise row.error("settings", "they hold no whole run; restore or delete the row") from None


def _tally(row: Row, n: int) -> Tally:
    counts = [row.count(column) for column in _COUNTS[:-1]]
    tally = Tally(*counts, seconds=row.number("seconds"))  # type: ignore[misc]
    failed, errors = tally.frame_errors, tally.symbol_errors
    if not (
        failed <= tally.frames > 0 and errors <= tally.frames * n and errors <= tally.squared_errors
    ):
        raise row.error("frames", "the row's error counts do not fit it; restore or delete the row")
    if errors**2 > tally.squared_errors * tally.frames or not 0 <= tally.seconds < math.inf:
        raise row.error(
            "symbol_errors", "the row's other counts do not fit it; restore or delete the row"
        )
    return tally


def read_results(path: PathLike) -> dict[str, Stored]:
    return parse_results(read_bytes(path, MAX_TEXT_BYTES), path)[0]


class Ledger:
    """The batches counted so far; with a path, each is on disk before it is counted."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else check_output(path)
        self._tasks: dict[str, Stored] = {}
        self._appendable = False
        if self._path is not None and self._path.exists():
            data = read_bytes(self._path, MAX_TEXT_BYTES)
            self._tasks, whole = parse_results(data, self._path)
            self._appendable = (
                whole.startswith(_HEADER) and whole.endswith("\n") and whole.encode() == data
            )

    def warn_of_restarts(self, tasks: Iterable[Task]) -> None:
        """Once for each curve."""
        warned = set()
        for task in (x for x in tasks if x.key not in self._tasks and x.name not in warned):
            changes = (task.change_from(x.name, x.settings) for x in self._tasks.values())
            if changed := next(filter(None, changes), None):
                warned.add(task.name)
                warnings.warn(
                    f"{self._path} has rows for {task.name} under another key, since {changed} "
                    "differs; they are kept, and the sweep starts over",
                    AssumptionWarning,
                    stacklevel=4,
                )

    def of(self, task: Keyed) -> Stored:
        return self._tasks.setdefault(task.key, Stored(task.name, task.settings))

    def record(self, task: Task, seed: int, number: int, tally: Tally) -> None:
        self._append(task, seed, number, tally)
        self.of(task).add(seed, number, tally)

    def record_run(self, task: Keyed, seed: int, number: int, run: Run) -> None:
        self._append(task, seed, number, run)
        self.of(task).add_run(seed, number, run)

    def _append(self, task: Keyed, seed: int, number: int, result: Tally | Run) -> None:
        if self._path is None:
            return
        if not self._appendable:
            # New, cut off, or saved by a spreadsheet: it takes our own form first.
            rows = (
                _row(key, stored, *batch, earlier)
                for key, stored in self._tasks.items()
                for batch, earlier in (stored.batches | stored.runs).items()
            )
            write_text(self._path, _HEADER + csv_text(rows))
            self._appendable = True
        with explained("write", self._path), self._path.open("ab") as file:
            file.write(csv_text([_row(task.key, self.of(task), seed, number, result)]).encode())


def _row(key: str, stored: Stored, seed: int, number: int, result: Tally | Run) -> list[object]:
    if isinstance(result, Run):
        version, tally, settings = RUN_VERSION, Tally(), stored.settings | {"run": result.fields()}
    else:
        version, tally, settings = VERSION, result, stored.settings
    text, seconds = json.dumps(settings, separators=(",", ":")), round(result.seconds, 6)
    return [version, stored.name, seed, number, *astuple(tally)[:-1], seconds, text, key]
