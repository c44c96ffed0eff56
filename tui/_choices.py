"""The lists that fields offer."""

import functools
from collections.abc import Callable, Mapping, Sequence

from qmbc_emu import Part, Profile, _core
from qmbc_emu._chip import part, scheme
from qmbc_emu._input.checks import choice
from qmbc_emu._input.quantities import size_text
from qmbc_emu._retry.policy_names import resolve_policy
from qmbc_emu.tui._session import Session
from qmbc_emu.tui._widgets.fields import Choice, Field
from qmbc_emu.tui._widgets.files import file_choices

POLICIES = {
    "default": "cheapest first; soft decoding of many senses last",
    "none": "one search, and the set decoder",
    "plain": "one search, and the soft decoder too",
    "table": "each mode of the retry table in turn",
    "remember": "the block's last good offsets, then the table",
    "valley": "finds the valleys by counting cells",
    "progressive": "leaves out senses that the code can spare",
    "adaptive": "learns the block's levels as it reads",
}
PROFILES = {
    "cai2017-tlc": "planar TLC, measured",
    "cui2021-tlc": "3D TLC, measured",
    "park2021-fit-tlc": "fitted to the retries of a 3D TLC chip",
    "synthetic-3d-tlc": "made up, with layers, tails and coupling",
    **{f"synthetic-{cell}": "made up" for cell in _core.CELLS},
    **dict.fromkeys(_core.CELLS, "ideal cells: no noise, no ageing"),
}
SCHEMES = {
    "qary": "the paper's GF(q) LDPC code over levels",
    "bch": "Gray pages under BCH",
    "ldpc": "Gray pages under binary LDPC",
    "ldpc-wordline": "binary LDPC over a whole word line",
}
DECODERS = {
    "set": "passes sets of levels; fills in erasures only",
    "ml": "maximum likelihood: the best there is on erasures",
    "soft": "passes likelihoods; mends wrong cells too",
}


def matching(choices: Sequence[Choice], text: str) -> list[Choice]:
    """All, if the text is one of them; otherwise those that have its words, the best first."""
    typed = text.strip().lower()
    if any(x.value.lower() == typed for x in choices):
        return list(choices)
    found = [x for x in choices if all(word in " ".join(x).lower() for word in typed.split())]
    return sorted(found, key=lambda x: not x.value.lower().startswith(typed))


def offering(known: Mapping[str, str], *endings: str) -> Callable[[str], list[Choice]]:
    """With `endings`, a text that is or begins a file's name also offers files."""
    choices = list(map(Choice._make, known.items()))

    def offer(text: str) -> list[Choice]:
        found = matching(choices, text)
        if not endings or (found and "/" not in text):
            return found
        files = file_choices(text, endings=endings)
        return [x for x in files if x.value.lower().endswith((*endings, "/"))]

    return offer


def one_of(name: str, label: str, known: Mapping[str, str], value: str | None = None) -> Field:
    first = next(iter(known)) if value is None else value
    return Field(name, label, first, lambda x: choice(name, x, known), "", offering(known))


def policy_field(session: Session) -> Field:
    def checked(text: str) -> str:
        resolve_policy(name := text.strip() or "default")
        return name

    known = POLICIES | dict.fromkeys(session.allow_policies, "yours")
    hint = "default; or mine.py"
    return Field("policy", "Policy", session.policy, checked, hint, offering(known, ".py"))


def profile_field(value: str, hint: str) -> Field:
    def loaded(text: str) -> Profile | None:
        return Profile.load(text.strip()) if text.strip() else None

    return Field("profile", "Profile", value, loaded, hint, offering(PROFILES, ".toml"))


def scheme_field(hint: str) -> Field:
    def spelt(text: str) -> str | None:
        return scheme.spelt(text) if text.strip() else None

    return Field(
        "ecc", "ECC", "", spelt, hint, offering(SCHEMES), blamed_for="strength|sector|BCH|Gray"
    )


@functools.cache
def _parts() -> Callable[[str], list[Choice]]:
    def about(x: Part) -> str:
        size = size_text(x.blocks * x.pages_per_block * x.page_size)
        return f"{x.maker}, {size} on {x.bus.upper()}, {x.ecc_strength}-bit BCH"

    return offering(
        {"none": "no real chip"} | {x: about(Part.load(x)) for x in part.NAMES}, ".toml"
    )


def part_field() -> Field:
    def loaded(text: str) -> Part | None:
        return None if text.strip().lower() in ("", "none") else Part.load(text.strip())

    return Field("part", "Part", "", loaded, "none", lambda text: _parts()(text))


DAY_ONE = "day-one"
_BELIEFS = {
    "truth": "is told where the levels are: a best case",
    DAY_ONE: "knows them only as they are a day after writing",
}


def controller_field() -> Field:
    """Its value gives the controller's profile for that of the cells."""

    def parsed(text: str) -> Callable[[Profile], Profile | None]:
        if (name := text.strip().lower()) in ("", "truth"):
            return lambda _: None
        if name == DAY_ONE:
            return lambda cells: cells.calibrated(days=1)
        own = Profile.load(text.strip())
        return lambda _: own

    offer = offering(_BELIEFS | dict.fromkeys(_core.SHIPPED_PROFILES, "believes this"), ".toml")
    return Field(
        "controller_profile", "Controller", "", parsed, "truth", offer, blamed_for="controller"
    )


def optional(parse: Callable[[str], object]) -> Callable[[str], object]:
    return lambda text: parse(text) if text.strip() else None
