"""The ECC schemes: how far each reads, their floors, and the binary decoder beside its peer."""

import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

from scipy.stats import binomtest

from benchmarks.measure import Benchmark, Row, at_least
from qmbc_emu import Flash, Profile, ser
from qmbc_emu._compare.cells import Cells
from qmbc_emu.policies import expected_offsets

_PEER = Path(__file__).parent / "peer" / "Cargo.toml"
_SEEDS = 20
_CODES = ("qary", "qary(code=irregular)", "ldpc-wordline")


def _one_year(factor: float, *, tuned: bool = False) -> Profile:
    """Cai's one-year row with its sigmas scaled, alike in every block."""
    row = Profile.load("cai2017-tlc").calibrated(pe_cycles=2000, days=365)
    profile = Cells(row, 0, 0, factor).scaled().replace(block_sigma_spread=0, block_mean_spread=0)
    if not tuned:
        return profile
    with Flash(profile=profile).reader(0, 0) as page:
        offsets = zip(profile.references, expected_offsets(page), strict=True)
    return profile.replace(references=[x + offset for x, offset in offsets])


def _filled(profile: Profile, ecc: str, pages: int, seed: int) -> Flash:
    flash = Flash(profile=profile, ecc=ecc, pages_per_block=48, seed=seed)
    flash.write(bytes(pages * flash.page_size))
    return flash


def reach() -> Iterator[Row]:
    """Past a limit, only the worst type of Gray page is sure to be lost."""
    for ecc, within, beyond in [
        ("bch", 0.92, 1.2),
        ("ldpc", 1.22, 1.4),
        ("ldpc-wordline", 1.35, 1.53),
        ("qary", 1.38, 1.54),
    ]:
        chips = (_filled(_one_year(within), ecc, 48, seed) for seed in range(_SEEDS))
        most = max(len(flash.read_all().failed) for flash in chips)
        yield Row(f"{ecc} at {within}: most lost of 48, {_SEEDS} seeds", str(most), "1", most <= 1)
        flash = _filled(_one_year(beyond), ecc, 960, 1)
        worst = {x for x in flash.written_pages() if flash.page_type(x[1]) in (None, "csb")}
        read = len(worst - set(flash.read_all().failed))
        yield Row(f"  at {beyond}: read of {len(worst)} worst pages", str(read), "0", not read)


def waterfalls() -> Iterator[Row]:
    for ecc in _CODES:
        factors = (1.40, 1.42, 1.44, 1.46)
        lost = (len(_filled(_one_year(x), ecc, 960, 1).read_all().failed) for x in factors)
        yield Row(f"{ecc}: lost of 960 at {factors}", ", ".join(map(str, lost)))


def floors() -> Iterator[Row]:
    """A hard read that fails is retried, so retries count its failures."""
    profile, pages, chips = _one_year(1.17, tuned=True), 3072, 326
    for ecc in _CODES:
        failed = 0
        for seed in range(chips):
            report = _filled(profile, ecc, pages, seed).read_all()
            failed += report.pages - report.retry_modes.get(0, 0)
        yield Row(f"{ecc}: hard reads that fail at 1.17", f"{failed} of {pages * chips:,}")
    for ecc in _CODES[:2]:
        for eps, frames in (({1: 0.25}, 10**7), ({3: 0.07}, 5 * 10**7)):
            [point] = ser(Flash(ecc=ecc).code, [eps], frames=frames)
            yield Row(f"{ecc}: frames lost at {eps}", f"{point.frame_errors} of {point.frames:,}")


def against_ldpc_toolbox() -> Iterator[Row]:
    """Frames that one decoder loses and the other reads tell whether ours is worse."""
    command = ["cargo", "run", "--quiet", "--release", "--manifest-path", str(_PEER)]
    lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    for facts in map(json.loads, lines.splitlines()):
        ours, theirs = (1e6 * seconds / facts["frames"] for seconds in facts["seconds"])
        times = f"{ours:,.0f} us, {facts['peer']} {theirs:,.0f} us"
        name = f"{facts['channel']}, raw BER {facts['raw_ber']:.4f}"
        yield at_least(f"{name}: {times}", theirs / ours, 5, "times")
        alone = facts["lost_alone"]
        worse = any(alone) and binomtest(alone[0], sum(alone), alternative="greater").pvalue < 0.05
        lost = "{} and {} of {frames}".format(*facts["lost"], **facts)
        yield Row("  frames lost by ours and by the peer", lost, "no worse", not worse)


BENCHMARKS: list[Benchmark] = [against_ldpc_toolbox, reach, waterfalls, floors]
