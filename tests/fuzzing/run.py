"""``python tests/fuzzing/run.py TARGET [SECONDS]``: fuzz for that much processor time.

Any other exception than the package's own is a finding, as is an input that takes a minute or
2 GB. Findings are kept under target/fuzz/TARGET.
"""

import hashlib
import os
import resource
import sys
import time
import traceback

import atheris

with atheris.instrument_imports(include=["qmbc_emu"]):
    import qmbc_emu

    [getattr(qmbc_emu, name) for name in qmbc_emu.__all__]
    from targets import ROOT, TARGETS

name, seconds = sys.argv[1], float(sys.argv[2]) if len(sys.argv) > 2 else 600
target, seeds = TARGETS[name]
folder = ROOT / "target" / "fuzz" / name
(folder / "corpus").mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(seeds(folder)):
    (folder / "corpus" / f"seed-{number}").write_bytes(seed)
resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
findings, runs, start = set(), 0, time.process_time()


def run(data):
    global runs
    runs += 1
    try:
        target(data, folder)
    except BaseException as error:  # a Rust panic is not an Exception
        place = traceback.extract_tb(error.__traceback__)[-1]
        if (kind := (type(error), place.filename, place.lineno)) not in findings:
            findings.add(kind)
            (kept := folder / f"finding-{hashlib.sha1(data).hexdigest()[:8]}").write_bytes(data)
            print(f"FINDING {kept}: {traceback.format_exc(-2)}", flush=True)
    if time.process_time() - start > seconds:
        print(f"{name}: {runs:,} inputs in {seconds:g} s, {len(findings)} findings", flush=True)
        os._exit(bool(findings))


limits = ["-timeout=60", "-rss_limit_mb=2000", "-max_len=4096", "-verbosity=0"]
atheris.Setup([name, *limits, f"-artifact_prefix={folder}/", str(folder / "corpus")], run)
atheris.Fuzz()
