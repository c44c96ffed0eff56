"""The options of a simulation: when a point ends, and where the work is done."""

from dataclasses import dataclass
from typing import Annotated

from qmbc_emu._cli import options as o

Decoder = Annotated[str, o.word("set (the paper's iterative decoder) or ml.", "KIND")]
Csv = Annotated[str | None, o.target("Also write the points to this CSV.", "--csv")]


@dataclass(frozen=True)
class Limits:
    errors: Annotated[int | None, o.count("End a point after this many failed frames.")] = None
    seconds: Annotated[float | None, o.number("End a point after this long.")] = None
    width: Annotated[
        float | None, o.number("End a point when its SER interval is this narrow, such as 20%.")
    ] = None

    def frames(self, asked: int | None, default: int) -> int | None:
        """The limit on frames: `default` if nothing else would end a point."""
        endless = all(limit is None for limit in (asked, *vars(self).values()))
        return default if endless else asked


@dataclass(frozen=True)
class Workers:
    threads: o.Threads = None
    resume: Annotated[
        str | None,
        o.on_disk("Keep finished batches in this CSV, and skip those it has.", "a file to resume"),
    ] = None
    scheduler: Annotated[
        str | None, o.word("Run on the Dask cluster at this address.", "ADDRESS")
    ] = None
