"""``read``: a chip's bytes, and what it took to decode them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import qmbc_emu
from qmbc_emu._chip.scheme import sectors_of
from qmbc_emu._cli import options as o
from qmbc_emu._cli.chip_facts import controller_text
from qmbc_emu._cli.options.chips import POLICY_HELP
from qmbc_emu._cli.output import (
    note,
    print_fields,
    print_json,
    print_long_json,
    progress_bar,
    rate_text,
)
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._cli.quick_values import QuickCommand
from qmbc_emu._errors import ImageError, InputError, UncorrectableError
from qmbc_emu._input.files import check_output
from qmbc_emu._input.quantities import parse_values

if TYPE_CHECKING:
    from qmbc_emu import ReadReport

app = new_app()


@app.command(cls=QuickCommand)
def read(
    context: typer.Context,
    image: o.Image,
    out: Annotated[
        Path | None, o.file("Where the bytes go; without it they are only checked.")
    ] = None,
    block: o.Block = None,
    page: o.Page = None,
    policy: Annotated[str | None, o.word(POLICY_HELP, "NAME")] = None,
    retry_mode: Annotated[
        int | None, o.count("A single read at this mode of the retry table; 0 is the default.")
    ] = None,
    offsets: Annotated[
        str | None, o.word("A single read with this offset, or one a reference.", "V,..")
    ] = None,
    guard: Annotated[float | None, o.number("A single read with this guard band.")] = None,
    depth: Annotated[int | None, o.count("A single read of only this many search steps.")] = None,
    references: Annotated[
        str | None, o.word("A single read with only these references, from 1.", "R,..")
    ] = None,
    decoder: Annotated[
        str | None,
        o.word("A single read with the set (default), ml or soft decoder, or several.", "KIND,.."),
    ] = None,
    eps: Annotated[list[str] | None, o.word("Erasures for this read only.", "J=P", "--eps")] = None,
    keep_damaged: Annotated[
        bool, typer.Option("--keep-damaged", help="Write --out even if pages are lost.")
    ] = False,
    trace: Annotated[
        bool, typer.Option("--trace", help="Show every attempt of every page.")
    ] = False,
    readonly: Annotated[
        bool, typer.Option("--readonly", help="Leave no read disturb in the image.")
    ] = False,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """Decode all that was written, to the byte. If pages are lost, name them and exit 1."""
    from qmbc_emu._chip.readback import Readback
    from qmbc_emu._retry.single import single_read

    if out is not None:
        check_output(out)
    elif keep_damaged:
        raise InputError("--keep-damaged needs a file; give --out")
    pages = None
    if trace:
        from qmbc_emu._cli.trace import new_trace

        pages = context.with_resource(new_trace())
    with _open(image, readonly) as flash, progress_bar("reading") as advance:
        single = single_read(
            flash.controller_profile,
            named=policy is not None,
            retry_mode=retry_mode,
            offsets=parse_values(offsets) if offsets else None,
            guard=guard,
            depth=depth,
            references=o.whole_values("references", references) if references else None,
            decoders=None if decoder is None else [decoder],
        )
        bch = sectors_of(flash)
        if bch and decoder is not None:
            note(f"note: --decoder changes nothing, since the {bch.owner} has only its BCH")
        # Unlike `read_all`, this lists no page unless it is asked to.
        report = Readback(
            flash=flash,
            block=block,
            page=o.pages(page),
            policy=single or policy or "default",
            eps=o.one_eps(eps) if eps else None,
            each=pages.add if pages else None,
            progress=advance,
            threads=threads,
        ).to_file(out or os.devnull, keep_damaged)
    if as_json and pages:
        print_long_json(_document(report), "trace", pages.documents())
    elif as_json:
        print_json(_document(report))
    elif out is None or out.resolve() != Path("/dev/stdout").resolve():
        if pages:
            pages.print()
        _print_report(report, flash, bch is not None)
    if not report.ok:
        fate = (
            f"; {out} holds wrong bytes there"
            if keep_damaged
            else "; nothing was written (--keep-damaged would)"
        )
        remedy = "use --decoder soft" + " in place of --policy" * (policy is not None)
        limit = f"; the {bch.owner} corrects {bch}" if bch else ""
        raise UncorrectableError(report._loss_text(remedy, limit + (fate if out else "")))
    if report.blank:
        (first, number), more = report.blank[0], len(report.blank) - 1
        others = f", as are {more:,} more" * bool(more)
        note(f"note: block {first} page {number} is blank{others}: no data, only 0xFF")
    elif not report.pages:
        note(
            f"note: {'the chip' if block is None else f'block {block}'} is blank: it holds no data"
        )
    if worn := report._count("rewrite_advised"):
        some = "1 page is" if worn == 1 else f"{worn:,} pages are"
        note(f"note: {some} near the code's limit and should be rewritten")


def _open(image: Path, readonly: bool) -> "qmbc_emu.Flash":
    try:
        return qmbc_emu.Flash.open(image, readonly=readonly)
    except ImageError:
        if readonly:
            raise
    flash = qmbc_emu.Flash.open(image, readonly=True)
    note(f"note: {image} cannot be written now, so it was read as with --readonly")
    return flash


def _document(report: "ReadReport") -> dict[str, object]:
    wrong = [{"block": block, "page": page} for block, page in report._miscorrected]
    return report.to_dict() | {"miscorrected": wrong}


def _type_text(facts: dict[str, float]) -> str:
    return (
        "{pages:,} read, {failed_pages:,} lost, raw BER {ber}, {senses_per_page:.1f} senses, "
        "{mean_latency_us:,.0f} us"
    ).format(**facts, ber=rate_text(facts["rber"]))


def _print_report(report: "ReadReport", flash: "qmbc_emu.Flash", bch: bool) -> None:
    pages, lost = max(report.pages, 1), report._count("lost")
    erasures = {
        f"type {j} erasures": f"{count:,} ({count / (pages * flash.cells_per_page):.2%})"
        for j, count in sorted(report.erasures.items())
        if count or not (bch or report.page_types)
    }
    modes = ", ".join(f"{count:,} at mode {mode}" for mode, count in report.retry_modes.items())
    print_fields(
        {
            "pages": f"{report.pages:,} read ({report.size:,} bytes), {lost:,} lost"
            + f" ({len(report._miscorrected):,} miscorrected)" * bool(report._miscorrected)
            + f", {len(report.blank):,} blank" * bool(report.blank),
            **erasures,
            "flipped bits"
            if bch or report.page_types
            else "wrong cells": f"{report.corrections:,} corrected",
            "raw BER": rate_text(report.rber),
            "SER before": rate_text(report.ser_before),
            "SER after": rate_text(report.ser_after),
            "senses per page": f"{report.senses_per_page:.1f}",
            "total retries": f"{report.total_retries:,}",
            "latency": f"{report.mean_latency_us:,.0f} us, p99 {report.latency_us(99):,.0f} us",
        }
        | {f"{name.upper()} pages": _type_text(x) for name, x in report.page_types.items()}
        | ({"retry modes": modes} if any(report.retry_modes) else {})
        # Ideal cells have nothing that a controller could be told.
        | (
            {}
            if report.informed and flash.profile._is_ideal
            else {"controller": controller_text(flash)}
        )
    )
