"""``demo``: a file stored, damaged more and more, and read back."""

from pathlib import Path
from typing import Annotated, Any

import qmbc_emu
from qmbc_emu._chip import geometry
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import print_json, print_table, progress_bar, rate_text, say
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._errors import InputError, UncorrectableError
from qmbc_emu._input.files import read_bytes
from qmbc_emu._input.text import counted

app = new_app()

_MAX_BYTES = 256 * 2**20
_OWN_FILE_BYTES = 256 * 2**10
_RATES = (0, 0.1, 0.2, 0.25, *(x / 100 for x in range(26, 41)))


def _own_file() -> tuple[str, bytes]:
    from qmbc_emu import _core

    core = Path(_core.__file__)
    return f"the start of {core.name}", core.read_bytes()[:_OWN_FILE_BYTES]


@app.command()
def demo(
    file: Annotated[
        str | None, o.source_argument("A file to store, in place of one of ours.", "[FILE]")
    ] = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
) -> None:
    """Store a file on TLC, and raise the erasure rate until reads fail."""
    from qmbc_emu.policies import Single

    name, data = _own_file() if file is None else (str(file), read_bytes(file, _MAX_BYTES))
    if not data:
        raise InputError(f"{file} is empty; name a file with something in it, or none")
    flash = qmbc_emu.Flash(
        "tlc", blocks=_MAX_BYTES // geometry.PAGE_SIZE // geometry.PAGES_PER_BLOCK, seed=seed
    )
    pages = len(flash.write(data))
    decoders = {"set": Single(), "ml": Single(decoders=["ml"])}
    rows: list[dict[str, Any]] = []
    first_loss: dict[str, float] = {}
    with progress_bar("reading") as advance:
        for eps1 in _RATES:
            flash.inject(eps={1: eps1})
            row: dict[str, Any] = {"eps1": eps1, "capacity": qmbc_emu.capacity(flash.q, {1: eps1})}
            for decoder, policy in decoders.items():
                report = flash.read_all(
                    policy=policy, progress=lambda _: advance(len(rows) / len(_RATES))
                )
                if report.ok and report.data != data:
                    raise UncorrectableError(
                        f"wrong bytes passed as good at eps1 = {eps1}; please report it"
                    )
                if not report.ok:
                    first_loss.setdefault(decoder, eps1)
                row |= {"ser_before": report.ser_before}
                row[decoder] = {"failed_pages": len(report.failed), "ser_after": report.ser_after}
            rows.append(row)
            if len(first_loss) == len(decoders) and row["capacity"] < flash.code.rate:
                break
    limit = (1 - flash.code.rate) * flash.s
    if as_json:
        facts = {
            "bytes": len(data),
            "pages": pages,
            "rate": flash.code.rate,
            "capacity_limit": limit,
        }
        print_json(facts | {"first_loss": first_loss, "points": rows})
        return
    say(f"Stored {name} ({counted(len(data), 'byte')}) on {counted(pages, 'TLC page')},")
    say(
        f"under a GF(8) LDPC code of rate {flash.code.rate:.3f}. Now a share eps1 of the cells "
        "is read"
    )
    say("one search step short, so that each of them could be either of two levels.\n")

    def verdict(result: dict[str, Any]) -> str:
        lost = result["failed_pages"]
        return f"{counted(lost, 'page')} lost" if lost else "file intact"

    print_table(
        ("eps1", "capacity", "SER before", "SER after", "set decoder", "ML decoder"),
        (
            (
                f"{x['eps1']:.2f}",
                f"{x['capacity']:.3f}",
                rate_text(x["ser_before"]),
                rate_text(x["set"]["ser_after"]),
                verdict(x["set"]),
                verdict(x["ml"]),
            )
            for x in rows
        ),
    )
    say(
        f"\nThe paper's set decoder first lost a page at eps1 = {first_loss['set']:.2f}, and ML "
        f"at {first_loss['ml']:.2f}."
    )
    say(
        f"Capacity falls to the code's rate at eps1 = {limit:.3f}: no code of this rate can do "
        "better."
    )
    say("\nNext: `qmbc-emu tui` shows this cell by cell, and `qmbc-emu --help` lists the rest.")
