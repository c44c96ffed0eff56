"""examples/c/spi: the driver and the wear-levelling layer, as they are and with bugs planted."""

import re

import pytest
from c_support import cases_in, compile_c, compile_object, run_c
from support import ROOT

pytestmark = pytest.mark.xdist_group("cargo")

EXAMPLE, LAYERS = ROOT / "examples/c/spi", ROOT / "tests/capi/layers.c"
# For each count of flips from none: ok, corrected, fading or uncorrectable.
GRADES = {
    "MT29F1G01ABAFD": "occcfffffu",
    "MT29F2G01ABAGD": "occcfffffu",
    "W25N01GV": "ofu",
    "GD5F1GQ5UE": "occffu",
    "MX35LF2GE4AD": "occcccfffu",
}
PARTS = list(GRADES)


@pytest.fixture(scope="module")
def build(c_flags, tmp_path_factory):
    """Links the example under another main file, or with one text of it put in another's place."""
    flags, shared = [*c_flags, f"-I{EXAMPLE}"], tmp_path_factory.mktemp("objects")
    objects = {x.name: compile_object(x, flags, shared) for x in EXAMPLE.glob("*.c")}

    def build(main="sweep.c", patch=None):
        folder, files = tmp_path_factory.mktemp("program"), objects | {"layers.c": LAYERS}
        if patch:
            name, right, wrong = patch
            text = (EXAMPLE / name).read_text()
            assert text.count(right) == 1
            files[name] = folder / name
            files[name].write_text(text.replace(right, wrong))
        return compile_c(
            [files[x] for x in (main, "spi_nand.c", "wear.c", "glue.c")], flags, folder
        )

    return build


@pytest.fixture(scope="module")
def sweep(build):
    return build()


@pytest.fixture(scope="module")
def layers(build):
    return build("layers.c")


def options(**values):
    """A list gives its option once for each item."""
    lists = {name: x if isinstance(x, list) else [x] for name, x in values.items()}
    return [word for name, items in lists.items() for x in items for word in (f"--{name}", x)]


def test_the_driver_and_the_layer_know_nothing_of_the_emulator():
    files = [*EXAMPLE.glob("spi_nand.*"), *EXAMPLE.glob("wear.*")]
    assert len(files) == 4
    assert [x.name for x in files if "qmbc" in x.read_text().lower()] == []


# The depths are shared out to save time. At 0.69 the 1-bit ECC miscorrects some torn pages, and at
# 0.8 they read now and fail later.
@pytest.mark.parametrize(
    ("part", "chosen"),
    [
        ("MT29F1G01ABAFD", {"depth": [0.66]}),
        ("MT29F2G01ABAGD", {"depth": [0.02]}),
        ("W25N01GV", {"depth": [0.69, 0.8], "days": 365}),
        ("GD5F1GQ5UE", {"depth": [0.99]}),
        ("MX35LF2GE4AD", {"depth": [0.35]}),
        ("MT29F2G01ABAGD", {"depth": [0.9], "profile": "tlc"}),
        ("GD5F1GQ5UE", {"depth": [0.98], "profile": "cai2017-tlc"}),
    ],
    ids=str,
)
def test_a_cut_at_every_operation_loses_nothing(sweep, part, chosen):
    output = run_c(sweep, args=[part, *options(**chosen)])
    blank, used = ([int(x) for x in re.findall(r"\d+", line)] for line in output.splitlines())
    for operations, _, runs, _ in (blank, used):
        assert runs == 1 + operations * len(chosen["depth"])
    assert used[0] > 100
    assert used[1] > 0, "no garbage was collected"


def failure_of(program, *arguments):
    return run_c(program, args=arguments, status=1, stderr=None)


@pytest.mark.parametrize(
    ("right", "wrong", "parts", "cause"),
    [
        pytest.param(
            "nand->part->grade(nand->port, status);",
            "NAND_OK;",
            PARTS,
            r"cut in the program .* has wrong data\n.*log: .*ignores the ECC status",
            id="ECC status ignored",
        ),
        pytest.param(
            "NAND_TRY(set_feature(port, PROTECTION, 0));",
            "",
            PARTS,
            r"with no cut: write of sector .*\n.*log: .*the block is locked.*unlock all blocks",
            id="unlock forgotten",
        ),
        pytest.param(
            "nand->part->planes << PLANE_BIT",
            "nand->part->planes * 0",
            ["MT29F2G01ABAGD"],
            r"with no cut: .*\n.*log: wrong plane: .*set the plane bit",
            id="plane bit missing",
        ),
    ],
)
def test_a_bug_in_the_driver_is_named_and_replayed(build, right, wrong, parts, cause):
    program = build(patch=("spi_nand.c", right, wrong))
    for part in parts:
        message = failure_of(program, part, *options(depth=0.66))
        assert re.search(cause, message), message
        [first] = re.findall("QMBC_EMU_REPLAY=(.*)", message)
        replayed = failure_of(program, part, *options(replay=first)).splitlines()
        assert replayed[0] == "1 of 1 run failed:"
        assert "\n".join(replayed[1:-1]) in message


@pytest.mark.parametrize(
    ("right", "wrong", "chosen", "cause"),
    [
        pytest.param(
            "grade != NAND_OK && tag->checksum",
            "false && tag->checksum",
            {"depth": [0.69]},
            "wrong data\n.*log: .* was miscorrected",
            id="no checksum",
        ),
        pytest.param(
            "return append(wear, state->latest, wear->buffer);",
            "return NAND_OK;",
            {"depth": [0.8], "days": 365},
            "read of sector .*: uncorrectable",
            id="a weak page kept",
        ),
    ],
)
def test_the_sweep_needs_the_layers_precautions(build, right, wrong, chosen, cause):
    message = failure_of(build(patch=("wear.c", right, wrong)), "W25N01GV", *options(**chosen))
    assert re.search(cause, message), message


def test_an_id_picks_its_sweep(sweep):
    output = run_c(sweep, args=["W25N01GV", *options(seed=7, replay="seed8-op50-at0.5")])
    assert re.fullmatch(r"used chip: 51 operations, .* 1 run passed, .*\n", output)
    run_c(sweep, args=["W25N01GV", "--replay"], status=2, stderr="usage: .*")


@pytest.mark.parametrize("part", PARTS)
def test_the_driver_grades_flips(layers, part):
    assert run_c(layers, args=["grades_of_flips", part]) == GRADES[part]


@pytest.mark.parametrize("profile", ["tlc", "cai2017-tlc"])
@pytest.mark.parametrize("part", PARTS)
def test_the_driver_grades_the_erasures_of_a_qmbc_chip(layers, part, profile):
    grades = run_c(layers, args=["grades_of_erasures", part, profile])
    assert re.fullmatch("o*f+u" if part == "W25N01GV" else "o*c+f+u", grades)


def test_wear_is_levelled(build, layers):
    def erases(program):
        return [int(x) for x in run_c(program, args=["erases", "W25N01GV", "slc"]).split()]

    levelled = erases(layers)
    assert max(levelled) - min(levelled) <= 5
    assert min(levelled) >= 3
    patch = ("wear.c", "return empty(wear, all.coldest, &wear->levelled);", "return NAND_OK;")
    assert min(erases(build("layers.c", patch))) == 1, "the workload leaves no block cold"


@pytest.mark.parametrize("case", cases_in(LAYERS))
def test_the_layer(layers, case):
    quick = "bad_blocks" in case or "fading" in case
    for part in PARTS if quick else ["W25N01GV"]:
        run_c(layers, args=[case, part])
