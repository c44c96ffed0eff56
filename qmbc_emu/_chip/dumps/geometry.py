"""Which size a dump's records have: a flat file does not say, and its length may fit several."""

from dataclasses import replace

from qmbc_emu._chip.dumps.layout import option, shape
from qmbc_emu._chip.dumps.reading import Reading
from qmbc_emu._errors import InputError
from qmbc_emu._input.text import counted

# The spare sizes that chips commonly have, by page size.
_USUAL = {
    256: (8,),
    512: (16,),
    2048: (64, 112, 128),
    4096: (128, 218, 224, 256),
    8192: (256, 436, 448, 512, 640, 744, 1024),
    16384: (1216, 1280, 1664, 1872, 2048, 2208),
}
# Markers decide for a size where this share of enough pages have theirs at 0xFF, and at most half
# do with any other size.
_MOSTLY = 0.9
_ENOUGH = 4


def choose(name: str, asked: list[Reading], pad: bool) -> tuple[Reading, list[str]]:
    """The reading to import, of those that the options allow, and the notes that it calls for."""
    if old := _without_last_byte(asked[-1]):
        asked = [old]
    fitting = [x for x in asked if x.whole_pages] or (asked if pad else [])
    if not fitting:
        raise InputError(_not_whole(name, asked))
    if not fitting[-1].has_room:
        raise too_long(name, fitting[-1], _rivals(fitting[-1]))
    chosen, reason = (fitting[0], "") if len(fitting) == 1 else _decide(name, fitting)
    if chosen.layout.stated or not chosen.length:
        return chosen, []
    rivals = [x for x in _rivals(chosen) if x in fitting or not _ruled_out(x, chosen)]
    rivals += _of_other_chips(chosen)
    if not rivals and chosen.mostly_bad:
        reason += ", which marks most of its blocks bad"
    if not rivals and not reason:
        return chosen, []
    note = f"{name} is read as {chosen}{reason}"
    if rivals:
        note += f", but its size also fits {_listed(rivals, chosen)}"
    return chosen, [f"{note}. If it is read rightly, {option('oob_size', chosen.oob_size)} says so"]


def too_long(name: str, reading: Reading, rivals: list[Reading]) -> InputError:
    layout, rivals = reading.layout, [x for x in rivals if x.has_room]
    where = " in good blocks" * layout.skip_bad
    where += f" from block {layout.start_block} on" if layout.start_block else ""
    message = f"{name} has more pages than the chip's {layout.pages:,}{where}; use more blocks"
    return InputError(message + (f", unless it is {_listed(rivals, reading)}" if rivals else ""))


def _without_last_byte(reading: Reading) -> Reading | None:
    """A raw dump of release 0.1.0 leaves out a byte that the cells only part fill.

    Where both sizes fit, the bits that no cell has tell, or else which reading decodes.
    """
    layout, flash = reading.layout, reading.layout.flash
    if flash.ecc != "qary" or layout.as_datasheet or layout.stated:
        return None
    if not (layout.raw and reading.oob_size):
        return None
    old = replace(reading, oob_size=reading.oob_size - 1)
    used_bits = flash.cells_per_page * flash._page_bits % 8
    if not (used_bits and old.length and old.whole_pages and old.has_room):
        return None
    if not reading.whole_pages or any(~x[-1] % 256 >> used_bits for _, x in reading.records()):
        return old
    last = max(old.written(1), default=None)
    return old if last and old.decodes([last]) else None


def _decide(name: str, fitting: list[Reading]) -> tuple[Reading, str]:
    """Between sizes that this chip takes; with the reason, as a clause."""
    possible = [x for x in fitting if x.has_room]
    if len(possible) == 1:
        return possible[0], ", since the chip has no room for more"
    longest = possible[-1]
    if not any(longest.written()):
        return possible[0], ", all blank"
    if longest.oob_size == longest.layout.all_cells and longest.decodes(longest.written()):
        return longest, ", since they decode"
    likely = [x for x in possible if _clear_share(x) > 0.5]
    if (
        len(likely) == 1
        and _clear_share(likely[0]) >= _MOSTLY
        and len(likely[0].markers) >= _ENOUGH
    ):
        return likely[0], ", since their bad-block markers line up"
    raise InputError(
        f"{name} may be {' or '.join(map(str, possible))}, and its content does not tell which; "
        f"give {' or '.join(option('oob_size', x.oob_size) for x in possible)}"
    )


def _clear_share(reading: Reading) -> float:
    return sum(reading.markers.values()) / max(len(reading.markers), 1)


def _rivals(reading: Reading) -> list[Reading]:
    """The other readings that the length fits: with no spare area, this chip's, or a usual one."""
    layout, flash = reading.layout, reading.layout.flash
    sizes = {0, *layout.native(False), *layout.native(True), *_USUAL.get(flash.page_size, ())}
    # Whoever gave a datasheet's spare size as `spare_size` has dumps of that size.
    sizes |= set() if layout.as_datasheet else {flash.spare_size}
    others = (replace(reading, oob_size=x) for x in sorted(sizes - {reading.oob_size}))
    return [x for x in others if x.whole_pages]


def _of_other_chips(chosen: Reading) -> list[Reading]:
    """Readings with another page size. 4096+128 is twice 2048+64, so only markers tell."""
    if not chosen.markers or _clear_share(chosen) >= _MOSTLY:
        return []
    others = (
        replace(chosen, other_page_size=page_size, oob_size=oob_size)
        for page_size, oob_sizes in _USUAL.items()
        if page_size != chosen.page_size
        for oob_size in oob_sizes
    )
    return [
        x
        for x in others
        if x.whole_pages and len(x.markers) >= _ENOUGH and _clear_share(x) >= _MOSTLY
    ]


def _ruled_out(rival: Reading, chosen: Reading) -> bool:
    """Whether a dump that was said to have a spare area bears that out, against `rival`.

    Every whole block of 2048+64 is also 66 pages of 2048, so a note on size alone would come with
    nearly all such dumps. Having no spare area is only the default, and nothing bears it out.
    """
    if not chosen.oob_size or not chosen.whole_pages:
        return False
    if chosen.whole_chip and not chosen.mostly_bad:
        return not rival.has_room or not rival.whole_blocks or rival.looks_marked
    return not chosen.looks_marked and (not rival.whole_blocks or rival.looks_marked)


def _listed(rivals: list[Reading], chosen: Reading) -> str:
    likeliest_first = sorted(rivals, key=lambda x: (-_clear_share(x), not x.whole_blocks))
    return "; or ".join(f"{x}{_evidence(x, chosen)}: {_remedy(x, chosen)}" for x in likeliest_first)


def _evidence(rival: Reading, chosen: Reading) -> str:
    signs = {
        "with a spare area": rival.oob_size and not chosen.oob_size,
        "whole blocks": rival.whole_blocks and not chosen.whole_blocks,
        "bad-block markers line up": _clear_share(rival) >= _MOSTLY,
        "as read, most blocks are marked bad": chosen.whole_pages and chosen.looks_marked,
    }
    found = ", ".join(sign for sign, holds in signs.items() if holds)
    return f" ({found})" if found else ""


def _remedy(rival: Reading, chosen: Reading) -> str:
    layout, flash, size = rival.layout, rival.layout.flash, rival.oob_size
    if rival.other_page_size:
        return f"make the chip with {option('page_size', rival.page_size)}, and that spare area"
    if size == 0:
        return (
            f"leave out {option('oob_size', chosen.oob_size) if layout.stated else option('spare')}"
        )
    if size in (native := layout.native(layout.raw)):
        implied = not layout.stated and not chosen.oob_size and len(native) == 1
        return f"give {option('spare') if implied else option('oob_size', size)}"
    if size == layout.all_cells:
        return "give --raw --spare (raw=True, spare=True)"
    remake = f"make the chip with {option('oob_size', size)}"
    if size == flash.spare_size and not layout.as_datasheet:
        return f"{remake}, since spare_size={size} leaves out the bad-block marker"
    return remake + ", or give that to the import, which fills up with 0xFF" * (size < native[-1])


def _not_whole(name: str, asked: list[Reading]) -> str:
    first = asked[0]
    sizes = " or ".join(shape(first.layout.flash.page_size, x.oob_size) for x in asked)
    length = counted(first.length, "byte")
    message = f"{name} has {length}, which is not a whole number of pages of {sizes}"
    rivals = _rivals(first)
    advice = (
        f"it fits {_listed(rivals, first)}"
        if rivals
        else "check the page size, and whether the dump is raw and has spare bytes"
    )
    return f"{message}; {advice}. If its last page is short, {option('pad')} fills it with 0xFF"
