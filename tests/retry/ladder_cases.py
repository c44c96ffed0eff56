"""Pages from fresh to hopeless, read through the public API of release 0.1.0 alone.

Run by that release (commit e962522), this printed tests/samples/ladder_traces.jsonl.
"""

import contextlib
import json
import random
import zlib

from qmbc_emu import Code, Faults, Flash, PowerLoss

PAGES = 3


def _worn(profile, *stresses):
    keys = ("pe_cycles", "days", "reads")
    return [
        {"chip": {"profile": profile}, "age": dict(zip(keys, x, strict=False))} for x in stresses
    ]


CASES = [
    *_worn("cai2017-tlc", (0, 0), (1000, 30), (1000, 30, 10**6), (20_000, 3650)),
    *_worn("cai2017-tlc", *((x, 365) for x in (2000, 5000, 7000, 10_500, 12_000, 13_000, 13_500))),
    *_worn("cui2021-tlc", (0, 0), (3000, 30), (50_000, 3650)),
    *_worn("synthetic-mlc", (0, 0), (10_000, 365), (30_000, 3650)),
    *_worn("synthetic-qlc", (0, 0), (2000, 365), (5000, 3650), (6000, 3650)),
    *({"chip": {"cell": "tlc"}, "inject": {"eps": [x]}} for x in (0.15, 0.28, 0.32, 0.336, 0.4)),
    {"chip": {"cell": "tlc"}, "inject": {"eps": [0.15, 0.01, 0.005]}},
    {"chip": {"cell": "slc"}, "inject": {"eps": [0.05], "wrong": 20}},
    {"chip": {"cell": "qlc"}, "inject": {"wrong": 2000}},
    {"chip": {"profile": "cai2017-tlc"}, "inject": {"eps": [0.1]}, "age": {"pe_cycles": 4000}},
    # Between these, that release had the voltages of a torn page's level 0 wrong.
    *({"chip": {"profile": "cai2017-tlc"}, "torn": x} for x in (0.001, 0.97)),
    {"chip": {"cell": "mlc"}, "stuck": 0.003},
    *(
        {"chip": {"profile": "cai2017-tlc", "page_size": 512}, "n": 540, "age": {"pe_cycles": x}}
        for x in (0, 5000, 12_000, 20_000)
    ),
]


def chip_of(case):
    code = Code.regular(8, case["n"], seed=2) if "n" in case else None
    faults = Faults(stuck_cell_rate=case.get("stuck", 0.0))
    flash = Flash(**case["chip"], blocks=PAGES, pages_per_block=1, code=code, faults=faults, seed=5)
    for block in range(PAGES):
        if "torn" in case:
            flash.cut_power(progress=case["torn"])
        with contextlib.suppress(PowerLoss):
            flash.program(block, 0, random.Random(block).randbytes(flash.page_size))
        flash.power_on()
    flash.age(**case.get("age", {}))
    if "inject" in case:
        flash.inject(**case["inject"])
    return flash


def trace(result):
    names = ("ok", "blank", "senses", "latency_us", "ser_before", "ser_after", "rewrite_advised")
    facts = {name: getattr(result, name) for name in names}
    attempts = [attempt.to_dict() for attempt in result.attempts]
    return json.loads(
        json.dumps(facts | {"crc": zlib.crc32(result.damaged_data), "attempts": attempts})
    )


def traces(case, policy="default"):
    flash = chip_of(case)
    return [trace(flash.read(block, 0, policy=policy)) for block in range(PAGES)]


if __name__ == "__main__":
    for case in CASES:
        print(json.dumps({"case": case, "reads": traces(case)}, separators=(",", ":")))
