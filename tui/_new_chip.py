"""The form that creates a chip."""

from collections.abc import Callable
from typing import Any

from qmbc_emu import Flash, InputError, Profile
from qmbc_emu._chip import geometry
from qmbc_emu._input.quantities import parse_count, parse_size, size_text
from qmbc_emu.tui import _choices
from qmbc_emu.tui._choices import optional
from qmbc_emu.tui._widgets import files
from qmbc_emu.tui._widgets.dialogs import Form, Next
from qmbc_emu.tui._widgets.fields import BadField, Field

_PROFILE, _PART_CELLS = "cai2017-tlc", "synthetic-slc"
_SIZES = (
    ("blocks", "Blocks", parse_count, f"{geometry.BLOCKS}, or all of a part's"),
    ("pages_per_block", "Pages a block", parse_count, f"{geometry.PAGES_PER_BLOCK}, or the part's"),
    ("page_size", "Page size", parse_size, f"{size_text(geometry.PAGE_SIZE)}, or the part's"),
    ("oob_size", "Spare area", parse_size, "1/128 of a page and a marker, or the part's"),
)


def new_chip_form(adopt: Callable[[Callable[[], Flash]], Next], memory: dict[str, str]) -> Form:
    def create(
        file: str, controller_profile: Callable[[Profile], Profile | None], **options: Any
    ) -> Next:
        if options["part"] is None:
            options["profile"] = options["profile"] or Profile.load(_PROFILE)
        belief = controller_profile(options["profile"] or Profile.load(_PART_CELLS))
        options["controller_profile"] = belief
        geometry.checked({name: options[name] for name, *_ in _SIZES}, options["part"])
        if not file:
            return adopt(lambda: Flash(**options))
        path = files.located(file)
        if path.is_dir() or not path.parent.is_dir():
            raise BadField("file", InputError(f"{path} is a folder, or in none; name a file"))
        replaces = path.exists()
        return files.unless_replacing(
            path, lambda: adopt(lambda: Flash.create(path, overwrite=replaces, **options))
        )

    fields = [
        _choices.profile_field("", f"{_PROFILE}, or a part's SLC cells"),
        _choices.part_field(),
        _choices.scheme_field("qary, or the part's BCH"),
        _choices.controller_field(),
        *(Field(name, label, "", optional(parse), hint) for name, label, parse, hint in _SIZES),
        Field("file", "Image file", hint="none: in memory"),
    ]
    return Form("Create a chip.", fields, create, "Create", memory=memory)
