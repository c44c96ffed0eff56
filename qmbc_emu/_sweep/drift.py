"""What policies' own batches wrote into their modules, which makes them no other policies."""

from collections.abc import Mapping

_WRITTEN: dict[str | tuple[str, str], tuple[str, str | None]] = {}
"""By place: the digest that batches left there, and the one that it had before any had run."""


def undrifted(policy: str, places: Mapping[str, str]) -> dict[str, str]:
    """The digests as they were before any sweep, but for those that the program has set since."""
    first: dict[str, str | None] = dict(places)
    for place, digest in places.items():
        for key in (place, (policy, place)):
            if key in _WRITTEN and _WRITTEN[key][0] == digest:
                first[place] = _WRITTEN[key][1]
            else:
                _WRITTEN.pop(key, None)
    return {place: digest for place, digest in first.items() if digest is not None}


def record_drift(policy: str, first: Mapping[str, str], now: Mapping[str, str]) -> None:
    for place, digest in now.items():
        if first.get(place) != digest:
            # A place that one policy has only come to reach may be another's from the start.
            _WRITTEN[place if place in first else (policy, place)] = digest, first.get(place)
