"""``profile``: the shipped models of cells."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Annotated

import qmbc_emu
from qmbc_emu._cli import files
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import note, print_table, say
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._errors import InputError

app = new_app()


@app.command()
def profile(
    name: Annotated[
        str | None, o.argument(files.named, "[NAME]", "A shipped profile or a file.")
    ] = None,
    out: Annotated[str | None, o.target("Save it here, to edit.")] = None,
    pe: Annotated[int | None, o.count("Keep only the levels after these cycles.")] = None,
    days: Annotated[float | None, o.number("Keep only the levels after these days.")] = None,
    retry_table: Annotated[str | None, o.source("Take the retry table from this CSV.")] = None,
    retry_step: Annotated[float | None, o.number("The voltage of one step in it.")] = None,
) -> None:
    """List the shipped chip profiles, or print one."""
    from qmbc_emu._profiles.profile import NAMES

    if retry_step is not None and retry_table is None:
        raise InputError("--retry-step describes a file; give --retry-table")
    if name is None:
        if (pe, days, retry_table) != (None,) * 3:
            raise InputError("name the profile to start from, as in `profile cai2017-tlc --days 1`")
        if out is not None:
            note("note: nothing is saved; name a profile, as in `profile tlc --out FILE`")
        print_table(("name", "measured"), _rows(NAMES), last=True)
        return
    chosen = qmbc_emu.Profile.load(name)
    if retry_table is not None:
        chosen = chosen.with_retry_table(retry_table, step=retry_step)
    if (pe, days) != (None, None):
        chosen = chosen.calibrated(pe_cycles=pe or 0, days=days or 0)
    if out is None:
        say(chosen.to_toml().rstrip())
    else:
        chosen.save(out)


def _rows(names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Wrapped on a terminal; a program gets one line for each."""
    wraps = sys.stdout is not None and sys.stdout.isatty()
    width = max(shutil.get_terminal_size().columns - max(map(len, names)) - 2, 20)
    for x in map(qmbc_emu.Profile.load, names):
        first, *more = textwrap.wrap(x.measured, width) if wraps else [x.measured]
        yield x.name, first
        yield from (("", line) for line in more)
