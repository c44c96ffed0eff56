"""From written values to field elements: q, polynomial, label meaning and orientation."""

import numpy as np

from qmbc_emu._codes.field import Field, field
from qmbc_emu._codes.matrices.model import LineError, Matrix, Options, Source, Written
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Indices
from qmbc_emu._input.checks import choice, symbol_bits
from qmbc_emu._input.text import counted

ORIENTATIONS = ("as-written", "transposed")
# The least value that each meaning writes; it then has q - 1 values.
LABEL_MEANINGS = {"integer": 1, "exponent": 0, "exponent+1": 1, "integer-1": 0}

_USUAL_MEANING = {"ubs": "exponent+1", "kn-rows": "exponent"}
_ZERO_IS_NO_EDGE = ("dense", "mtx", "mat", "npz", "npy", "array")
_ORIENTED = {"alist": "as-written", "alist-transposed": "transposed"}
_ALISTS = ("alist", "alist-reduced", "nb-alist")


def interpret(written: Written, name: str, options: Options) -> tuple[Matrix, Source]:
    notes, entries = list(written.notes), written.entries
    if written.layout in _ZERO_IS_NO_EDGE:
        entries = entries[entries[:, 2] != 0]
    _refuse_repeats(entries, written.n)
    gf = _field(written, entries, options.q, options.poly, notes)
    meaning = _meaning(written, entries, gf, options.label_meaning, notes)
    labels = entries[:, 2] - LABEL_MEANINGS[meaning]
    if meaning.startswith("exponent") and len(set(gf.powers)) < gf.q - 1:
        raise InputError(f"polynomial {gf.poly} is not primitive, so labels cannot be exponents")
    labels = gf.powers[labels].astype(np.int64) if meaning.startswith("exponent") else labels + 1
    rows, cols, n, m, layout = entries[:, 0], entries[:, 1], written.n, written.m, written.layout
    orientation = options.orientation
    if orientation is None:
        orientation = _ORIENTED.get(options.layout or "")
    if _transposed(written, orientation, notes):
        rows, cols, n, m = cols, rows, m, n
        layout = "alist-transposed" if layout == "alist" else layout
    source = Source(name, layout, meaning if gf.q > 2 else None, tuple(notes))
    return Matrix(gf.q, n, m, rows, cols, labels, gf.poly), source


def _refuse_repeats(entries: Indices, n: int) -> None:
    places = entries[:, 0] * n + entries[:, 1]
    order = np.argsort(places, kind="stable")
    for row, col, _, line in entries[order[1:][np.diff(places[order]) == 0][:1]]:
        raise LineError(
            line, f"row {row}, column {col} (from 0) is given twice; give each entry once"
        )


def _field(
    written: Written, entries: Indices, q: int | None, poly: int | None, notes: list[str]
) -> Field:
    for option, stated, given in (("q", written.q, q), ("poly", written.poly, poly)):
        if None not in (stated, given) and stated != given:
            raise InputError(f"it states {option} = {stated}, so {option} cannot be {given}")
    q, poly = (
        (q if written.q is None else written.q),
        (poly if written.poly is None else written.poly),
    )
    if written.q is not None and written.q & (written.q - 1):
        raise InputError(
            f"it is a code over GF({q}); q must be a power of two, since a cell is read by "
            "binary search"
        )
    if q is None and isinstance(poly, int) and 2 <= poly < 512:
        q = 2 ** (poly.bit_length() - 1)
    if q is None:
        largest = int(entries[:, 2].max(initial=1))
        # Exponents run from 0, so they need a field with one element more.
        powers = written.meanings == ("exponent",)
        reach = int(entries[:, 2].max(initial=0)) + 1 if powers else largest
        q = min(2 ** reach.bit_length(), 256)
        if q > 2:
            notes.append(
                f"q is not stated; assumed {q}, the least that holds {largest} (--q, or q=)"
            )
    gf = field(2 ** symbol_bits(q), poly)
    # GF(2) and GF(4) have one polynomial each.
    if poly is None and gf.q > 4:
        notes.append(f"the polynomial is not stated; assumed {gf.poly} (--poly, or poly=)")
    return gf


def _meaning(
    written: Written, entries: Indices, gf: Field, given: str | None, notes: list[str]
) -> str:
    def misfits(meaning: str) -> Indices:
        values = entries[:, 2] - LABEL_MEANINGS[meaning]
        return entries[(values < 0) | (values > gf.q - 2)]

    def refuse(meaning: str, advice: str) -> LineError:
        (_, _, value, line), least = misfits(meaning)[0], LABEL_MEANINGS[meaning]
        return LineError(
            line,
            f"label {value} rules out the meaning {meaning!r}, whose labels in GF({gf.q}) run from "
            f"{least} to {least + gf.q - 2}; {advice}",
        )

    possible = list(written.meanings or LABEL_MEANINGS)
    if written.poly is not None:
        possible = ["integer"]
    elif written.layout in _ZERO_IS_NO_EDGE:
        possible = ["integer", "exponent+1"]
    fitting = [meaning for meaning in possible if not len(misfits(meaning))]
    if not fitting:
        first = max(possible, key=lambda meaning: -len(misfits(meaning)))
        raise refuse(first, "no meaning fits all its labels, so check them and q")
    if given is not None:
        given = choice("the label meaning", given, LABEL_MEANINGS)
        if given in fitting:
            return given
        if gf.q > 2:
            advice = f"it can be {' or '.join(fitting)}"
            if given in possible:
                raise refuse(given, advice)
            if written.layout == "dense" and given == "exponent":
                advice += ". If its zeros are exponents, its layout is exponent (--layout)"
            raise InputError(f"its layout rules out the label meaning {given!r}; {advice}")
    usual = _USUAL_MEANING.get(written.layout)
    meaning = usual if usual in fitting else fitting[0]
    if gf.q > 2 and len(fitting) > 1:
        others = ", ".join(other for other in fitting if other != meaning)
        notes.append(
            f"the label meaning is not stated; assumed {meaning}, though {others} also fits "
            "(--label-meaning, or label_meaning=)"
        )
    return meaning


def _transposed(written: Written, orientation: str | None, notes: list[str]) -> bool:
    if orientation is not None:
        transposed = choice("orientation", orientation, ORIENTATIONS) == "transposed"
        if transposed and written.layout == "qmbc":
            raise InputError(
                "it states which are the rows, so the orientation cannot be transposed"
            )
        return transposed
    transposed = written.layout in _ALISTS and written.n < written.m
    if written.layout in _ALISTS or (written.n < written.m and written.poly is None):
        n, m = (written.m, written.n) if transposed else (written.n, written.m)
        notes.append(
            f"the orientation is not stated; assumed {ORIENTATIONS[transposed]}, with "
            f"{counted(n, 'symbol')} and {counted(m, 'check')} (--orientation "
            f"{ORIENTATIONS[not transposed]}, or orientation=)"
        )
    return transposed
