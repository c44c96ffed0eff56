"""One read that is described by its settings, as commands and scenarios take them."""

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.page_reader import DECODERS
from qmbc_emu._retry.sensing import mode_offsets, settings
from qmbc_emu._retry.shipped import Single


def single_read(
    profile: Profile,
    *,
    named: bool,
    has_bch: bool,
    retry_mode: int | None,
    offsets: list[float] | None,
    guard: float | None,
    depth: int | None,
    references: list[int] | None,
    decoders: list[str] | None,
) -> Single | None:
    """None if no option is given. `named` says that a policy is too."""
    options: dict[str, object] = {"retry_mode": retry_mode, "offsets": offsets, "guard": guard}
    options |= {"depth": depth, "references": references, "decoder": decoders}
    if not (given := [name for name, value in options.items() if value is not None]):
        return None
    if named:
        raise InputError(
            f"{' and '.join(given)} {'are' if given[1:] else 'is'} for a single read, which cannot "
            "go with a policy; give one or the other"
        )
    shifts = offsets[0] if offsets and len(offsets) == 1 else offsets
    settings(profile.q, shifts, guard or 0, depth, references)
    mode_offsets(profile, retry_mode or 0)
    if decoders is None:
        # A mode is read as the `table` policy reads it.
        decoders = ["set"] if retry_mode is None else ["set", "soft"]
    if not (names := [name for item in decoders for name in item.split(",")]):
        raise InputError(f"the list of decoders is empty; choose from {', '.join(DECODERS)}")
    if has_bch:
        names = ["set" if is_bch(name) else name for name in names]
    elif any(map(is_bch, names)):
        raise InputError(
            f"decoder is 'bch', and this chip has no BCH; choose from {', '.join(DECODERS)}"
        )
    return Single(
        offsets=shifts,
        guard=guard or 0,
        depth=depth,
        references=references,
        decoders=[choice("decoder", name, DECODERS) for name in names],
        retry_mode=retry_mode or 0,
    )


def is_bch(decoder: str) -> bool:
    """As a trace names it. A chip with BCH runs that for whichever decoder is asked."""
    return decoder.strip().lower() == "bch"
