"""``read``: a chip's bytes, and what it took to decode them."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

import qmbc_emu
from qmbc_emu._chip.scheme import sectors_of
from qmbc_emu._cli import options as o
from qmbc_emu._cli.chip_facts import controller_text
from qmbc_emu._cli.files import PathToStdout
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
from qmbc_emu._input.files import check_output, is_streamed
from qmbc_emu._input.quantities import parse_offsets
from qmbc_emu._input.streams import Stream
from qmbc_emu._input.text import counted

if TYPE_CHECKING:
    from qmbc_emu import ReadReport, ReadResult
    from qmbc_emu.policies import Single

app = new_app()


@app.command(cls=QuickCommand)
def read(
    context: typer.Context,
    image: o.Image,
    out: Annotated[
        str | None,
        o.target("Where the bytes go; - is standard output. Without it they are only checked."),
    ] = None,
    block: o.Block = None,
    page: o.Page = None,
    as_hex: Annotated[
        bool, typer.Option("--hex", help="Print a hex dump of each page and its spare area.")
    ] = False,
    raw: Annotated[
        bool, typer.Option("--raw", help="With --hex: the bytes in the cells, with no ECC.")
    ] = False,
    policy: Annotated[str | None, o.word(POLICY_HELP, "NAME")] = None,
    retry_mode: Annotated[
        int | None, o.count("A single read at this mode of the retry table; 0 is the default.")
    ] = None,
    offsets: Annotated[
        str | None,
        o.word("A single read with this offset, or one a reference, as in --trace.", "V,.."),
    ] = None,
    guard: Annotated[float | None, o.number("A single read with this guard band.")] = None,
    depth: Annotated[int | None, o.count("A single read of only this many search steps.")] = None,
    references: Annotated[
        str | None, o.word("A single read with only these references, from 1.", "R,..")
    ] = None,
    decoder: Annotated[
        str | None,
        o.word(
            "A single read with the set (default), ml, soft or bch decoder, or several.", "KIND,.."
        ),
    ] = None,
    eps: Annotated[list[str] | None, o.word("Erasures for this read only.", "J=P", "--eps")] = None,
    keep_damaged: Annotated[
        bool, typer.Option("--keep-damaged", help="Give --out or --hex a guess at lost pages.")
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
    """Decode all that was written, to the byte. If pages are lost, name them and exit 1.

    To look at one page: read IMG --block 0 --page 3 --hex
    """
    from qmbc_emu._chip.readback import Readback
    from qmbc_emu._retry.single import is_bch, single_read

    if raw and not as_hex:
        raise InputError("--raw goes with --hex; add that, or write a file with `export --raw`")
    if as_hex:
        _refuse("--hex prints the pages", {"--out": out, "--json": as_json})
    if raw:
        unused = {"--policy": policy, "--decoder": decoder, "--eps": eps, "--trace": trace}
        _refuse("--raw decodes nothing", unused | {"--keep-damaged": keep_damaged})
    if out is not None:
        check_output(out)
    elif keep_damaged and not as_hex:
        raise InputError("--keep-damaged needs a file; give --out")
    pages = None
    if trace:
        from qmbc_emu._cli.trace import new_trace

        pages = context.with_resource(new_trace())

    def each(result: "ReadResult") -> None:
        if pages:
            pages.add(result)
        if as_hex:
            from qmbc_emu._cli.hex_dump import print_decoded

            print_decoded(result, keep_damaged)

    # A bar would be drawn over what is printed meanwhile.
    prints = as_hex or isinstance(out, Stream | PathToStdout)
    with _open(image, readonly) as flash, progress_bar("reading", hidden=prints) as advance:
        bch = sectors_of(flash)
        single = single_read(
            flash.controller_profile,
            named=policy is not None,
            has_bch=bch is not None,
            retry_mode=retry_mode,
            offsets=parse_offsets(offsets) if offsets else None,
            guard=guard,
            depth=depth,
            references=o.whole_values("references", references) if references else None,
            decoders=None if decoder is None else [decoder],
        )
        if raw:
            _print_raw(flash, block, o.pages(page, block), single)
            return
        if bch and decoder is not None and not is_bch(decoder):
            note(f"note: --decoder changes nothing, since the {bch.owner} has only its BCH")
        # Unlike `read_all`, this lists no page unless it is asked to.
        report = Readback(
            flash=flash,
            block=block,
            page=o.pages(page, block),
            policy=single or policy or "default",
            eps=o.one_eps(eps) if eps else None,
            each=each if pages or as_hex else None,
            progress=advance,
            threads=threads,
        ).to_file(out or os.devnull, keep_damaged)
    if as_json and pages:
        print_long_json(_document(report), "trace", pages.documents())
    elif as_json:
        print_json(_document(report))
    elif not isinstance(out, PathToStdout):
        if pages:
            pages.print()
        if not as_hex:
            _print_report(report, flash, bch is not None)
    if not report.ok:
        remedy = "use --decoder soft" + " in place of --policy" * (policy is not None)
        limit = f"; the {bch.owner} corrects {bch}" if bch else ""
        raise UncorrectableError(
            report._loss_text(remedy, limit + (_fate(out, keep_damaged) if out else ""))
        )
    if report.blank:
        (first, number), more = report.blank[0], len(report.blank) - 1
        others = f", as {'is' if more == 1 else 'are'} {more:,} more" * bool(more)
        note(f"note: block {first} page {number} is blank{others}: no data, only 0xFF")
    elif not report.pages:
        _note_blank(block)
    if worn := report._count("rewrite_advised"):
        some = counted(worn, "page is", "pages are")
        note(f"note: {some} near the code's limit and should be rewritten")


def _refuse(reason: str, options: dict[str, object]) -> None:
    if given := [flag for flag, value in options.items() if value]:
        raise InputError(f"{reason}, so it takes no {given[0]}; leave one of them out")


def _note_blank(block: int | None) -> None:
    note(f"note: {'the chip' if block is None else f'block {block}'} is blank: it holds no data")


def _fate(out: str, keep_damaged: bool) -> str:
    if keep_damaged:
        return f"; {out} holds wrong bytes there"
    if is_streamed(out):
        return f"; {out} stops before the first (--keep-damaged would go on)"
    return "; nothing was written (--keep-damaged would)"


def _print_raw(
    flash: "qmbc_emu.Flash", block: int | None, pages: tuple[int, ...] | None, how: "Single | None"
) -> None:
    from qmbc_emu._cli.hex_dump import print_raw

    sensing = {} if how is None else how._sensing(flash.controller_profile)
    with flash.transaction():
        if not (chosen := flash._select(block, pages)):
            _note_blank(block)
        for address in chosen:
            print_raw(flash, *address, sensing)


def _open(image: str, readonly: bool) -> "qmbc_emu.Flash":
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
            "pages": f"{report.pages:,} read ({counted(report.size, 'byte')}), {lost:,} lost"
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
