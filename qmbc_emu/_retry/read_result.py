"""What a read returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qmbc_emu import _core
from qmbc_emu._errors import UncorrectableError
from qmbc_emu._retry.sensing import Settings, settings_of

SOFT_IN_PYTHON = 'use policy="plain", or Single(decoders=["soft"])'


def soft_advice(remedy: str) -> str:
    """For a read that left the soft decoder out. `remedy` is how this user would ask for it."""
    return (
        "this chip's cells can be read wrong, and only the soft decoder, which this read did not "
        f"try, mends wrong cells: {remedy}"
    )


class Attempt(NamedTuple):
    """One decode, with the senses spent since the one before."""

    settings: Settings
    erasures: dict[int, int]
    decoder: str
    outcome: str
    """``ok``, ``stalled``, ``contradiction`` (a cell was read wrong) or ``checksum``; for
    BCH, ``ok`` or ``uncorrectable``."""
    corrections: int
    """Wrong cells that the decoder mended."""
    iterations: int
    senses: int
    latency_us: float

    def to_dict(self) -> dict[str, Any]:
        fields = self._asdict()
        return fields.pop("settings")._asdict() | fields  # type: ignore[no-any-return]


def attempt_of(fields: dict[str, Any]) -> Attempt:
    """From the fields that the core has for it."""
    fields = dict(fields, settings=settings_of(fields["settings"]))
    fields["erasures"] = dict(enumerate(fields["erasures"], 1))
    return Attempt(**fields)


@dataclass(slots=True)
class ReadResult:
    """One page's read. A blank page is `ok`, and its data is all 0xFF."""

    block: int
    page: int
    blank: bool
    ok: bool
    _payload: bytes = field(repr=False)
    length: int
    """How many bytes of `data` were programmed; the rest is 0xFF."""
    ser_before: float
    """The share of cells that the first search left unsure or wrong."""
    ser_after: float
    rewrite_advised: bool
    """Whether the page, though read, is near the limit of its code."""
    senses: int
    latency_us: float
    _page_size: int = field(repr=False)
    _attempts: list[Attempt] | Iterable[dict[str, Any]] = field(repr=False, compare=False)
    """As the core has them, until they are asked for."""
    _needs_soft: bool = field(default=False, repr=False, compare=False)
    _was_lost: bool = field(default=False, repr=False, compare=False)
    _blank_size: int = field(default=0, repr=False, compare=False)
    miscorrected: bool = field(default=False, repr=False)
    """Whether it is not `ok`, and a part's BCH took the wrong data for right."""
    sectors: tuple[int | None, ...] = field(default=(), repr=False)
    """The flips that BCH found in each sector; None where there were too many."""
    _oob: bytes = field(default=b"", repr=False, compare=False)
    """The whole spare area, as the pins give it with ECC on."""
    rber: float = field(default=0.0, repr=False)
    """The raw bit error rate: the share of bits that the first search left unknown or wrong."""
    retry_mode: int | None = field(default=None, repr=False)
    """The mode of the retry table at which it was decoded, if any; 0 is the default."""
    informed: bool = field(default=True, repr=False)
    """Whether the controller knew the cells' true levels, which makes this a best case."""
    page_type: str | None = field(default=None, repr=False)
    """``lsb``, ``csb``, ``msb`` or ``tsb``, if it is a Gray page."""

    # A subclass of `Flash` may change the public fields, and these follow them.

    @property
    def _lost(self) -> bool:
        """Whether its data is gone, as it may be from a page or a sector that looks blank."""
        return not self.ok or (self._was_lost and (self.blank or bool(self.sectors)))

    @property
    def _size(self) -> int:
        """How many bytes it stands for in a file."""
        return self._blank_size if self.blank else self.length

    @property
    def attempts(self) -> list[Attempt]:
        """The trace: every decode, with its settings, erasures, outcome and time."""
        if not isinstance(self._attempts, list):
            self._attempts = list(map(attempt_of, self._attempts))
        return self._attempts

    @property
    def data(self) -> bytes:
        """The whole page. Raises `UncorrectableError` unless `ok`."""
        return self._checked()[: self._page_size]

    @property
    def spare(self) -> bytes:
        """The spare bytes. Raises `UncorrectableError` unless `ok`."""
        return self._checked()[self._page_size :]

    @property
    def damaged_data(self) -> bytes:
        """The decoder's best guess at a page that may not be `ok`. Nothing vouches for it."""
        return self._payload[: self._page_size].ljust(self._page_size, b"\xff")

    @property
    def erasures(self) -> dict[int, int]:
        """The cells of each type that the first attempt found."""
        if isinstance(self._attempts, _core.Trace):
            return dict(enumerate(self._attempts.erasures, 1))
        return self.attempts[0].erasures if self.attempts else {}

    @property
    def corrections(self) -> int:
        """Wrong cells that the successful decode mended; on an SLC part or a Gray page, bits."""
        if isinstance(self._attempts, _core.Trace):
            return self._attempts.corrections
        return self.attempts[-1].corrections if self.attempts else 0

    @property
    def retries(self) -> int:
        """Attempts after the first that sensed the page again."""
        if isinstance(self._attempts, _core.Trace):
            return self._attempts.retries
        return sum(attempt.senses > 0 for attempt in self.attempts[1:])

    def _checked(self) -> bytes:
        if self.miscorrected and not self.ok:
            raise UncorrectableError(
                f"block {self.block} page {self.page} was miscorrected: it has more wrong bits "
                "than the ECC can mend, and what the ECC passed as good is wrong; check `ok` first"
            )
        if not self.ok:
            tried = ", ".join(dict.fromkeys(f"{x.decoder}: {x.outcome}" for x in self.attempts))
            advice = (
                soft_advice(SOFT_IN_PYTHON)
                if self._needs_soft
                else "check `ok` first, or try another policy"
            )
            kind = "" if self.page_type is None else f", the {self.page_type.upper()} page,"
            raise UncorrectableError(
                f"block {self.block} page {self.page}{kind} could not be decoded "
                f"({tried or 'the policy tried no decoder'}); {advice}"
            )
        return self._payload


def result_of(report: _core.Report, page_size: int, informed: bool) -> ReadResult:
    return ReadResult(
        report.block,
        report.page,
        report.blank,
        report.ok,
        report.payload,
        report.length,
        report.ser_before,
        report.ser_after,
        report.rewrite_advised,
        report.senses,
        report.latency_us,
        page_size,
        report.trace,
        report.needs_soft,
        report.lost,
        report.size,
        report.miscorrected,
        report.sectors,
        report.oob,
        report.rber,
        report.retry_mode,
        informed,
        report.page_type,
    )
