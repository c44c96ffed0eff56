"""The entry point: the list of commands, and errors turned into exit statuses."""

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

import qmbc_emu
from qmbc_emu._cli import analysis, cells, codes, demo, images, reading, scenarios, sweeps
from qmbc_emu._cli.options import new_app
from qmbc_emu._cli.output import escape_unwritable, note
from qmbc_emu._errors import (
    AssumptionWarning,
    OperationFailed,
    PowerLoss,
    QmbcError,
    UncorrectableError,
)

LOST, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = new_app("Emulate flash pages, inject graded erasures, and decode them with GF(q) LDPC codes.")
for group in (demo, images, reading, cells, scenarios, sweeps, codes, analysis):
    app.add_typer(group.app)


def _version(asked: bool) -> None:
    if asked:
        print(f"qmbc-emu {qmbc_emu.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version and exit.")
    ] = False,
) -> None:
    from qmbc_emu import _core

    _core.instruction_sets()  # refuses a misspelt choice, which the core would pass over


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    escape_unwritable()
    with warnings.catch_warnings():
        warnings.simplefilter("always", AssumptionWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"note: {message}")
        try:
            app(list(arguments), prog_name="qmbc-emu")
        except SystemExit as end:
            return end.code if isinstance(end.code, int) else 0
        except KeyboardInterrupt:
            return INTERRUPTED
        except (UncorrectableError, OperationFailed, PowerLoss) as error:
            note(f"error: {error}")
            return LOST
        except (QmbcError, OSError) as error:
            note(f"error: {error}")
        except MemoryError:
            note("error: out of memory; try a smaller code, chip or sample")
    return BAD_INPUT


def main() -> NoReturn:
    try:
        status = run(sys.argv[1:])
    except BaseException as error:  # a panic in the core is no Exception
        note(f"internal error, please report it with the command line: {error!r}")
        status = BAD_INPUT
    if status == INTERRUPTED:
        note("interrupted")
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)  # without waiting for the batches that threads are still running
    sys.exit(status)
