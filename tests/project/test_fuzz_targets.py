"""The fuzz targets on seeded mutations of their seeds, and on what the fuzzer once found."""

import random

import pytest
from fuzzing.targets import TARGETS

FINDINGS = [("options", b"\x1e0x4")]


def mutated(data, generator):
    data = bytearray(data)
    for _ in range(generator.randint(1, 4)):
        at, piece = (
            generator.randrange(len(data) + 1),
            generator.choice([b"", b"0", b"-1", b"9" * 12, b"\n", b",", b'"']),
        )
        data[at : at + generator.randrange(4)] = (
            piece if generator.random() < 0.7 else generator.randbytes(1)
        )
    return bytes(data)


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_input_raises_only_our_errors(tmp_path, name):
    (target, seeds), generator = TARGETS[name], random.Random(name)
    corpus = list(seeds(tmp_path))
    for data in [*corpus, *(mutated(generator.choice(corpus), generator) for _ in range(300))]:
        target(data, tmp_path)


@pytest.mark.parametrize(("name", "data"), FINDINGS)
def test_a_finding_raises_only_our_errors(tmp_path, name, data):
    TARGETS[name][0](data, tmp_path)
