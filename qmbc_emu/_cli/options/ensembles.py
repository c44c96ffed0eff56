"""The options of the paper's analysis: an ensemble of codes, and channels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from qmbc_emu._cli import options as o
from qmbc_emu._cli.options import codes as co
from qmbc_emu._codes.channel import eps_vector
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import symbol_bits
from qmbc_emu._input.quantities import parse_eps

if TYPE_CHECKING:
    from qmbc_emu.analysis import Ensemble


FieldSize = Annotated[int, co.FIELD_SIZE]


@dataclass(frozen=True)
class EnsembleOptions:
    q: co.Q = None
    dv: co.Dv = None
    dc: co.Dc = None
    labels: Annotated[
        str | None,
        o.word(
            "uniform, optimal, equal, or shares such as 1=0.5,2=0.5.  [default: uniform]", "KIND"
        ),
    ] = None

    def build(self, code: str | None, hints: co.FileHints) -> "Ensemble":
        """The ensemble of the file `code`, or else the one described."""
        from qmbc_emu.analysis import Ensemble

        if code is not None:
            if self.dv or self.dc or self.labels:
                raise InputError(
                    "--code brings its own degrees and labels; drop --dv, --dc and --labels"
                )
            loaded = hints.load(code, self.q)
            loaded._warn_if_empty(str(code))
            return Ensemble.of(loaded)
        if self.q is None:
            raise InputError("name an ensemble: --q with --dv and --dc, or --code FILE")
        hints.refuse_layout_without_file()
        degrees = co.parse_degrees(self.dv, self.dc)
        labels = co.parse_labels(self.labels or "uniform")
        return Ensemble(self.q, *degrees, labels=labels, poly=hints.poly)


def channels(q: int, items: list[str] | None) -> list[tuple[float, ...]]:
    if not items:
        raise InputError("give the channel with --eps, such as --eps 1=0.1")
    return [eps_vector(eps, symbol_bits(q)) for eps in parse_eps(items)]
