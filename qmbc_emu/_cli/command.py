"""What holds for every command: who has standard input and output, and how messages are worded."""

import contextlib
from typing import Any

from typer.core import TyperCommand

from qmbc_emu._cli.descriptors import reserve_stdout
from qmbc_emu._cli.files import PathToStdout, user_of
from qmbc_emu._cli.output import results_only
from qmbc_emu._cli.wording import Wording
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import several
from qmbc_emu._input.streams import StandardInput, StandardOutput


class Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        values: dict[str, list[object]] = {}
        given = set()
        for parameter in self.params:
            flag, value = parameter.opts[0], ctx.params.get(parameter.name)
            label = flag if flag.startswith("--") else parameter.metavar or flag
            values[label] = list(several(value))
            if value not in (None, (), [], parameter.default):
                given.add(label)
        if isinstance(ctx.obj, Wording):
            ctx.obj.follow(self.name or "", values, given)
        user_of(StandardInput, values)
        writer = user_of(StandardOutput, values)
        if writer and "--json" in given:
            raise InputError(
                f"--json and {writer} both need standard output; give {writer} a file, or leave "
                "out --json"
            )
        every = [x for group in values.values() for x in group]
        # A path such as /dev/stdout leads wherever descriptor 1 does.
        if writer or ("--json" in given and not any(isinstance(x, PathToStdout) for x in every)):
            reserve_stdout()
        for stream in every:
            if isinstance(stream, StandardOutput):
                stream.attach()
        # A command that has no results, such as the terminal UI, keeps standard output as it is.
        has_results = writer or "--json" in values
        with results_only(displaced=bool(writer)) if has_results else contextlib.nullcontext():
            return super().invoke(ctx)
