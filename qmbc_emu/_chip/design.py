"""From the options of `Flash` to a blank chip."""

import qmbc_emu
from qmbc_emu import _core
from qmbc_emu._chip import geometry
from qmbc_emu._chip.part import Part
from qmbc_emu._chip.scheme import name_of, spelt
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, seed_value
from qmbc_emu._input.files import PathLike
from qmbc_emu._profiles.profile import Profile, profile_of


def blank_chip(
    cell: str | None,
    profile: PathLike | Profile | None,
    controller_profile: PathLike | Profile | None,
    part: PathLike | Part | None,
    sizes: dict[str, int | str | None],
    ecc: str | None,
    code: "qmbc_emu.Code | PathLike | None",
    seed: int,
) -> _core.Chip:
    cell = None if cell is None else choice("cell", cell, _core.CELLS)
    ecc = None if ecc is None else spelt(ecc)
    if code is not None:
        if ecc is not None and "code=" in ecc:
            raise InputError(f"ecc is {ecc}, and a code is given too; give one of them")
        from qmbc_emu._codes.code import as_code

        code = as_code(code)
    if cell is None and profile is None and code is not None and name_of(ecc or "qary") == "qary":
        cell = _core.CELLS[min(code.s, len(_core.CELLS)) - 1]
    chosen = (
        None if (named := cell if profile is None else profile) is None else Profile.load(named)
    )
    if chosen is not None and cell not in (None, chosen.cell):
        raise InputError(f"cell is {cell} and the profile {chosen.name} is {chosen.cell}; give one")
    believed = None if controller_profile is None else Profile.load(controller_profile)
    part = None if part is None else Part.load(part)
    checked = geometry.checked(sizes, part)
    return _core.Chip(
        checked,
        checked.pop("oob_size", None),
        None if part is None else part._core,
        (None if chosen is None else chosen._model, None if believed is None else believed._model),
        (ecc, None if code is None else code._core),
        seed_value(seed),
    )


def profiles_of(chip: _core.Chip) -> tuple[Profile, Profile]:
    """Those of its cells and of its controller."""
    truth, believed = profile_of(chip.profile()), chip.controller_profile()
    return truth, truth if believed is None else profile_of(believed)
