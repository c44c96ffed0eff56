"""One module a command, each with an `app` that holds it. A module loads only when wanted."""

import keyword

NAMES = (
    *("demo", "create", "write", "inject", "erase", "age", "info", "export", "import", "read"),
    *("parts", "profile", "characterize", "retry-table", "run", "drive", "tui"),
    *("ser", "replay", "sweep", "compare", "plot"),
    *("code", "capacity", "threshold", "region", "labels", "reproduce", "bound"),
)
"""In the order of ``--help``."""


def module_of(name: str) -> str:
    return f"{__name__}.{name.replace('-', '_')}" + "_" * keyword.iskeyword(name)
