"""The lists of commands in ``--help``."""

from typing import Any

from typer.core import TyperGroup

from qmbc_emu._cli import commands
from qmbc_emu._cli.quick_values import QuickGroup

_STREAMS = "A file given as - is standard input or output. See also COMMAND --help."


class Root(QuickGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, commands.NAMES))
        for title, summaries in commands.BY_USE.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), x) for name, x in summaries.items()])
        formatter.write_paragraph()
        formatter.write_text(_STREAMS)


class Group(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """A long summary is wrapped, where typer would cut it off."""
        rows = [(name, x.get_short_help_str(1000)) for name, x in self.commands.items()]
        with formatter.section("Commands"):
            formatter.write_dl(rows)
