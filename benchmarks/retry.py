"""Read-retry under a controller that was told the wrong levels."""

import random
from collections import Counter
from collections.abc import Iterator

from benchmarks.measure import Benchmark, Row, figure, rates, seconds
from qmbc_emu import Flash, Profile, ReadReport

PAGES = 64
CAI = Profile.load("cai2017-tlc")
ONE_DAY = CAI.calibrated(pe_cycles=2000, days=1)


def drifted(seed: int, *, extreme: bool = False) -> Profile:
    """Cai's one-year row, shifted, tilted, scattered and widened; if `extreme`, by the limits."""
    generator = random.Random(seed)

    def draw(low: float, high: float) -> float:
        return generator.choice([low, high]) if extreme else generator.uniform(low, high)

    mean, sigma, _ = CAI.levels(pe_cycles=2000, days=365)
    shift, tilt, width = draw(-18, 18), draw(-3, 3), draw(1.1, 1.3)
    pivot = generator.choice([0, 3.5])
    row = {
        "mean": [x + shift + tilt * (level - pivot) + draw(-3, 3) for level, x in enumerate(mean)],
        "sigma": [width * x for x in sigma],
    }
    return CAI.replace(voltages=[{"pe_cycles": 0, "retention_days": 0} | row])


def block_read(
    truth: Profile, belief: Profile | None, policy: str, seed: int, pe_cycles: int = 0
) -> ReadReport:
    flash = Flash(profile=truth, controller_profile=belief, seed=seed)
    flash.write(bytes(PAGES * flash.page_size))
    flash.age(pe_cycles=pe_cycles, days=365)
    return flash.read_all(policy=policy)


def _against_informed(work: str, pairs: list[tuple[ReadReport, ReadReport]]) -> Iterator[Row]:
    ours, theirs = (sum(x.pages - len(x.failed) for x in side) for side in zip(*pairs, strict=True))
    worst = min((PAGES - len(a.failed)) / max(PAGES - len(b.failed), 1) for a, b in pairs)
    measured = f"{ours:,} against {theirs:,}; the worst block {worst:.0%}"
    yield Row(f"{work}: pages read", measured, "97%", worst >= 0.97)
    ratios = [a.senses / b.senses for a, b in pairs]
    yield Row(f"{work}: senses", figure(ratios, "x"), "1.5 x", max(ratios) <= 1.5)


def drifts() -> Iterator[Row]:
    for work, count, extreme in (("100 drifts", 100, False), ("40 at the limits", 40, True)):
        chips = [(drifted(seed, extreme=extreme), seed) for seed in range(count)]
        pairs = [
            (block_read(x, ONE_DAY, "adaptive", seed), block_read(x, None, "default", seed))
            for x, seed in chips
        ]
        yield from _against_informed(f"adaptive, {work}", pairs)


def three_d() -> Iterator[Row]:
    truth = Profile.load("synthetic-3d-tlc")
    pairs = [
        (
            block_read(truth, truth.calibrated(), "adaptive", seed, wear),
            block_read(truth, None, "default", seed, wear),
        )
        for wear in range(0, 7001, 1000)
        for seed in range(3)
    ]
    yield from _against_informed("adaptive, synthetic-3d-tlc to 7,000 cycles", pairs)


def valleys() -> Iterator[Row]:
    for policy in ("plain", "table", "valley(sweep=true)", "valley", "default", "adaptive"):
        reports = [block_read(drifted(seed), ONE_DAY, policy, seed) for seed in range(12)]
        pages, lost = sum(x.pages for x in reports), sum(len(x.failed) for x in reports)
        senses = sum(x.senses for x in reports) / pages
        yield Row(f"{policy}, 12 drifts", f"{pages - lost} of {pages} read, {senses:.1f} senses")


def adaptive_speed() -> Iterator[Row]:
    flash = Flash(profile=CAI, controller_profile=ONE_DAY)
    flash.write(bytes(PAGES * flash.page_size))
    flash.age(pe_cycles=2000, days=365)
    times = seconds(lambda: flash.fork().read_all(policy="adaptive"))
    yield Row("adaptive, 4 KiB at 2,000 cycles and a year", figure(rates(PAGES, times), "pages/s"))


def never_wrong_blind() -> Iterator[Row]:
    """Most pages are small, since a short code is the likeliest to find another codeword."""
    generator, counts = random.Random(1), Counter[str]()
    policies = ["plain"] * 8 + ["default"] * 3 + ["progressive"] * 2
    policies += ["none", "table", "remember", "valley", "adaptive", "adaptive"]
    beliefs = [ONE_DAY, CAI.calibrated(), Profile.load("tlc"), Profile.load("cui2021-tlc")]
    for seed in range(4000):
        truth = Profile.load("synthetic-3d-tlc") if seed % 3 == 0 else drifted(seed)
        belief = generator.choice([*beliefs, drifted(-seed - 10**6)])
        size = generator.choices([16, 64, 256, 1024, 4096], [35, 35, 24, 5, 1])[0]
        flash = Flash(profile=truth, controller_profile=belief, page_size=size, seed=seed)
        pages = flash.write(data := generator.randbytes(250 * size))
        flash.age(pe_cycles=generator.randrange(7000), days=365 * generator.random())
        for index, address in enumerate(pages):
            result = flash.read(*address, policy=policies[seed % len(policies)])
            counts["reads"] += 1
            counts["lost"] += not result.ok
            counts["wrong"] += result.ok and result.data != data[index * size : (index + 1) * size]
            counts["caught"] += not result.ok and any(
                x.outcome == "checksum" for x in result.attempts
            )
    yield Row(
        "wrong pages reported good, under wrong beliefs",
        "{wrong} in {reads:,} reads ({lost:,} lost, {caught:,} by the checksum)".format(**counts),
        "0",
        not counts["wrong"],
    )


BENCHMARKS: list[Benchmark] = [drifts, three_d, valleys, adaptive_speed, never_wrong_blind]
