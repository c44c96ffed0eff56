"""``parts``: the shipped real chips."""

from typing import Annotated

from qmbc_emu._chip.part import NAMES, Part, part_text
from qmbc_emu._cli import files, part_sheet
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import finish, print_json, print_table
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import write_text

app = new_app()


@app.command()
def parts(
    name: Annotated[
        str | None, o.argument(files.named, "[NAME]", "A shipped part or a file.")
    ] = None,
    out: Annotated[str | None, o.target("Save its file here, to edit.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the shipped real chips, or show one with the source of each fact."""
    if name is not None:
        part = Part.load(name)
        if out is not None:
            write_text(out, part_text(name))
        if as_json or out is None:
            finish(as_json, part_sheet.document(part), part_sheet.text(part))
    elif out is not None:
        raise InputError(f"--out saves one part; name it, as in `parts {NAMES[0]} --out FILE`")
    elif as_json:
        print_json({"parts": [part_sheet.summary(Part.load(x)) for x in NAMES]})
    else:
        columns = ("name", "maker", "bus", "ID", "blocks", "page", "ECC bits")
        print_table(columns, (_row(Part.load(x)) for x in NAMES), left=4)


def _row(part: Part) -> tuple[str, ...]:
    return (
        *(part.name, part.maker, part.bus.upper(), part_sheet.id_text(part), f"{part.blocks:,}"),
        *(f"{part.page_size}+{part.oob_size}", f"{part.ecc_strength}/{part.sector_size} B"),
    )
