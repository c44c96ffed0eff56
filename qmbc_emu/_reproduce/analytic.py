"""The figures that need no simulation."""

import itertools

import numpy as np

from qmbc_emu import analysis
from qmbc_emu._plot.chart import Chart, Mark
from qmbc_emu._reproduce.findings import Claim, Figure, verdict
from qmbc_emu.analysis import Ensemble


def _subgroups() -> Figure:
    sizes, chart = [2**s for s in range(1, 7)], Chart("q", "count")
    chart.curves["subgroups"] = [Mark(q, analysis.subgroup_count(q)) for q in sizes]
    chart.curves["non-empty subsets"] = [Mark(q, 2.0**q - 1) for q in sizes]
    listed = [sum(1 for _ in analysis.subgroups(q)) for q in sizes]
    counted = [analysis.subgroup_count(q) for q in sizes]
    universal = [
        [
            h
            for h in range(1, 2**s)
            if all(analysis.is_resolvable(2**s, [1, h], [j, s - j]) for j in range(1, s))
        ]
        for s in range(2, 9)
    ]
    built = [[h for _, h in analysis.universal_pairs(2**s)] for s in range(2, 9)]
    largest = max(
        size
        for size in range(1, 5)
        for x in itertools.combinations(range(1, 8), size)
        if analysis.is_resolvable(8, x)
    )
    return Figure(
        "subgroups",
        [chart],
        [
            Claim(
                "Subgroups of GF(2) to GF(64), by its formula",
                str(counted),
                f"{listed} listed",
                verdict(listed == counted),
            ),
            Claim(
                "Every field has a universal pair of labels",
                "2 values of h",
                f"{sorted(set(map(len, universal)))} for s = 2 to 8, by decoding",
                verdict(universal == built and all(len(x) == 2 for x in built)),
            ),
            Claim(
                "The most resolvable labels for q = 8, type 1",
                "s/j = 3",
                str(largest),
                verdict(largest == 3),
            ),
        ],
    )


def _region() -> Figure:
    edges = {
        name: Ensemble(4, 3, 6, labels=name).region(points=41) for name in ("optimal", "uniform")
    }
    chart = Chart("eps1", "eps2", log_y=False, title="GF(4), (3,6)")
    for name, edge in edges.items():
        inside = [Mark(found.threshold, eps2) for eps2, found in edge if found.threshold > 1e-3]
        chart.curves[f"{name} labels"] = [
            *inside,
            Mark(0, Ensemble(4, 3, 6).threshold(2).threshold),
        ]
    chart.curves["capacity"] = [
        Mark(found.capacity_limit, eps2) for eps2, found in edges["optimal"]
    ]
    claims = []
    for text, printed, ensemble, j in (
        ("(3,6), full erasures", 0.429, Ensemble(4, 3, 6), 2),
        (
            "(3,6), q = 4, equal labels: no better than full erasures",
            0.429,
            Ensemble(4, 3, 6, labels="equal"),
            1,
        ),
        ("(3,6), q = 4, optimal labels", 0.858, Ensemble(4, 3, 6, labels="optimal"), 1),
        ("(3,27), q = 4, optimal labels", 0.184, Ensemble(4, labels="optimal"), 1),
        ("(3,27), q = 8, optimal labels", 0.276, Ensemble(8, labels="optimal"), 1),
    ):
        found = ensemble.threshold(j).threshold
        claims.append(
            Claim(
                f"Threshold of {text}",
                str(printed),
                f"{found:.4f}",
                verdict(abs(found - printed) < 1e-3),
            )
        )
    optimal, uniform = (Ensemble(4, 3, 6, labels=x).threshold(1, {2: 0.3}).threshold for x in edges)
    ours = f"at eps2 = 0.3: {uniform:.4f} against {optimal:.4f}"
    claims.append(
        Claim(
            "Uniform labels beat optimal ones at some eps2",
            "no figure",
            ours,
            verdict(uniform > optimal),
        )
    )
    return Figure("threshold-region", [chart], claims)


def _ratio_claim(text: str, better: list[Mark], worse: list[Mark]) -> Claim:
    """ "Orders of magnitude" is taken to mean a factor of 100 or more."""
    ratios = {a.x: b.y / a.y for a, b in zip(better, worse, strict=True)}
    at = max(ratios, key=lambda x: ratios[x])
    ours = f"from {min(ratios.values()):.2g} to {ratios[at]:.2g} times; most at eps1 = {at:.3g}"
    outcome = (
        "holds at low erasure rates"
        if ratios[at] >= 100 > min(ratios.values())
        else verdict(ratios[at] >= 100)
    )
    return Claim(text, "orders of magnitude", ours, outcome)


def _random_ensemble() -> Figure:
    chart, rates = (
        Chart("eps1", "ML failure", title="random codes, q = 4, rate near 8/9"),
        np.linspace(0.04, 0.2, 33).tolist(),
    )
    for n in (128, 256, 512):
        k = n - round(n / 9)
        for name, mix in (("QMBC", np.array([1, 0.1])), ("full erasures", np.array([0, 0.6]))):
            chart.curves[f"{name}, n = {n}"] = [
                Mark(x, analysis.random_bound(4, n, k, x * mix).failure) for x in rates
            ]
    claim = _ratio_claim(
        "Random codes of n = 512 fail less on the QMBC than on the erasure channel of equal "
        "capacity",
        chart.curves["QMBC, n = 512"],
        chart.curves["full erasures, n = 512"],
    )
    limit = 2 * (1 - 8 / 9) / (1 + 2 * 0.1)
    shannon = Claim(
        "Shannon limit at rate 8/9 with eps2 = eps1/10",
        "0.185",
        f"{limit:.4f}",
        verdict(abs(limit - 0.185) < 1e-3),
    )
    return Figure("random-ensemble", [chart], [claim, shannon])


def _zero_sum() -> Figure:
    chart = Chart("non-zero symbols in the check", "probability that it is satisfied", log_y=False)
    sizes = (2, 4, 8, 16)
    for q in sizes:
        chart.curves[f"q = {q}"] = [
            Mark(m, analysis.zero_sum_probability(q, m)) for m in range(2, 11)
        ]
    worst = max(m.y * (q - 1) for q in sizes for m in chart.curves[f"q = {q}"])
    ours = f"at most {worst:.3g} of the bound"
    return Figure(
        "zero-sum",
        [chart],
        [
            Claim(
                "The zero-sum probability is at most 1/(q-1)",
                "tight at m = 2",
                ours,
                verdict(abs(worst - 1) < 1e-9),
            )
        ],
    )


def _ldpc_bound() -> Figure:
    chart = Chart("eps1", "bound on ML failure", title="(3,27), q = 4, n = 252")
    for name, j in (("partial erasures", 1), ("taken as full erasures", 2)):
        chart.curves[name] = [
            Mark(x, analysis.ldpc_bound(4, 252, 3, 27, {j: x}).failure)
            for x in np.linspace(0.002, 0.1, 50).tolist()
        ]
    text = "The LDPC union bound is lower for partial than for full erasures"
    return Figure("ldpc-bound", [chart], [_ratio_claim(text, *chart.curves.values())])


FIGURES = (_subgroups, _region, _random_ensemble, _zero_sum, _ldpc_bound)
