"""The entry point: the command that is named, and its errors turned into exit statuses."""

import contextlib
import functools
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import qmbc_emu
from qmbc_emu._cli import commands
from qmbc_emu._cli.descriptors import mend_closed_stderr
from qmbc_emu._cli.listing import Root
from qmbc_emu._cli.output import escape_unwritable, note
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._cli.wording import Wording
from qmbc_emu._errors import (
    AssumptionWarning,
    OperationFailed,
    PowerLoss,
    QmbcError,
    UncorrectableError,
)

LOST, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
_SUMMARY = "Emulate flash pages, inject graded erasures, and decode them with GF(q) LDPC codes."


def _version(asked: bool) -> None:
    if asked:
        print(f"qmbc-emu {qmbc_emu.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version and exit.")
    ] = False,
) -> None:
    from qmbc_emu import _core

    _core.instruction_sets()  # refuses a misspelt choice, which the core would pass over


@functools.cache
def _app_of(*names: str) -> typer.Typer:
    built = new_app(_SUMMARY)
    built.callback(cls=Root)(_root)
    for name in names:
        built.add_typer(importlib.import_module(commands.module_of(name)).app)
    return built


if TYPE_CHECKING:
    app: typer.Typer
    """Every command. It is built on first use, since running one command needs no other."""
else:

    def __getattr__(name: str) -> typer.Typer:
        if name != "app":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return _app_of(*commands.NAMES)


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    mend_closed_stderr()
    escape_unwritable()
    named = [name for name in arguments[:1] if name in commands.NAMES]
    worded = Wording()
    with warnings.catch_warnings():
        warnings.simplefilter("always", AssumptionWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"note: {worded(message)}")
        try:
            _app_of(*(named or commands.NAMES))(list(arguments), prog_name="qmbc-emu", obj=worded)
        except SystemExit as end:
            if isinstance(end.__context__, BrokenPipeError):
                return PIPE_CLOSED  # as a shell has it; typer's 1 would say that data was lost
            return end.code if isinstance(end.code, int) else 0
        except KeyboardInterrupt:
            return INTERRUPTED
        except (UncorrectableError, OperationFailed, PowerLoss) as error:
            note(f"error: {worded(error)}")
            return LOST
        except (QmbcError, OSError) as error:
            note(f"error: {worded(error)}")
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
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError as error:
        # Python would try again as it ends, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not status and isinstance(error, BrokenPipeError):
            status = PIPE_CLOSED
        elif not status:
            note(f"error: cannot write standard output: {error.strerror}")
            status = BAD_INPUT
    sys.exit(status)
