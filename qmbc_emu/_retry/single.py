"""One read that is described by its settings, as commands and scenarios take them."""

from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.page_reader import DECODERS
from qmbc_emu._retry.sensing import mode_offsets, offset_list, settings
from qmbc_emu._retry.shipped import Single


def single_read(
    profile: Profile,
    *,
    named: bool,
    retry_mode: int | None,
    offsets: list[float] | None,
    guard: float | None,
    depth: int | None,
    references: list[int] | None,
    decoders: list[str] | None,
) -> Single | None:
    """None if no option is given. `named` says that a policy is too."""
    if (retry_mode, offsets, guard, depth, references, decoders) == (None,) * 6:
        return None
    if named:
        raise InputError(
            "a retry mode, offsets, guard, depth, references and decoder describe a single read, "
            "so they cannot go with a policy"
        )
    shifts = offsets[0] if offsets and len(offsets) == 1 else offsets
    settings(profile.q, shifts, guard or 0, depth, references)
    mode_offsets(profile, retry_mode or 0)
    if decoders is None:
        # A mode is read as the `table` policy reads it.
        decoders = ["set"] if retry_mode is None else ["set", "soft"]
    if not (names := [name for item in decoders for name in item.split(",")]):
        raise InputError(f"the list of decoders is empty; choose from {', '.join(DECODERS)}")
    return Single(
        offsets=shifts,
        guard=guard or 0,
        depth=depth,
        references=references,
        decoders=[choice("decoder", name, DECODERS) for name in names],
        retry_mode=retry_mode or 0,
    )


def sensing_of(read: Single, profile: Profile) -> dict[str, Any]:
    """Its search alone, as the options of `Flash.sense`."""
    row = mode_offsets(profile, read.retry_mode)
    extra = offset_list(profile.q, read.offsets) or [0] * len(row)
    offsets = [x + y for x, y in zip(row, extra, strict=True)]
    return {"offsets": offsets} | {x: getattr(read, x) for x in ("guard", "depth", "references")}
