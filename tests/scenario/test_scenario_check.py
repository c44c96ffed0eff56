"""The check refuses just those scenarios whose writes a run would find no room for."""

import random

import pytest

from qmbc_emu import InputError, Scenario
from qmbc_emu._scenario import scenario as scenario_module

CHIP = {"blocks": 4, "pages_per_block": 4, "page_size": 16}
TORN = {"expect_error": "power_loss"}

pytestmark = pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")


def write(pages, **more):
    return {"do": "write", "pages": pages, **more}


def sweep(values, *steps):
    return {"do": "sweep", "parameter": "x", "values": values, "steps": list(steps)}


def repeat(times, *steps):
    return {"do": "repeat", "times": times, "steps": list(steps)}


@pytest.mark.parametrize(
    ("most", "steps"),
    [
        (12, lambda n: [{"do": "faults", "bad_blocks": [2]}, write(n)]),
        (8, lambda n: [{"do": "faults", "bad_block_count": 2}, write(n)]),
        (3, lambda n: [write(1, block=3), write(n)]),
        (1, lambda n: [write(1, block=3, page=2), write(n)]),
        (1, lambda n: [write(3), write(n, block=0)]),
        (2, lambda n: [repeat(n, write(2, block=1))]),
        (4, lambda n: [write(12), {"do": "erase", "block": 0}, write(n)]),
        (8, lambda n: [write(12), {"do": "erase", "block": 2}, write(n)]),
        (4, lambda n: [write(1, block=2, page=3), sweep([1, n], write("$x"))]),
        (16, lambda n: [sweep([8, 9], write("$x")), repeat(0, write(9)), write(n)]),
        (15, lambda n: [{"do": "cut_power"}, write(9, **TORN), {"do": "power_on"}, write(n)]),
        (4, lambda n: [write(1, block=2, page=3), {"do": "read", "rewrite": True}, write(n)]),
    ],
)
def test_the_last_page_fits_and_the_next_is_refused(most, steps):
    assert Scenario({"chip": CHIP, "steps": steps(most)}).run().passed
    with pytest.raises(InputError, match=r"\(write\).* there is room for"):
        Scenario({"chip": CHIP, "steps": steps(most + 1)})


def test_a_large_chip_is_checked_to_the_page():
    def steps(last):
        document = {"chip": {"blocks": 2048, "pages_per_block": 256}, "faults": {"bad_blocks": [7]}}
        return document | {"steps": [write(300_000), write(last)]}

    Scenario(steps(2047 * 256 - 300_000))
    with pytest.raises(InputError, match="needs 524,033 pages and there is room for 524,032"):
        Scenario(steps(2047 * 256 - 299_999))


def test_injections_that_add_up_to_more_than_a_page():
    first, second = {"do": "inject", "erased": {1: 9000}}, {"do": "inject", "wrong": 9000}
    with pytest.raises(InputError, match=r"step 3 .* 18000 cells"):
        Scenario({"steps": [write(1), first, second]})
    at = {"block": 0, "page": 0}
    assert Scenario({"steps": [first | at, {"do": "erase"}, second | at]}).run().passed


def test_the_check_uses_the_seed_of_the_run(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        "chip = { blocks = 3, pages_per_block = 1 }\nfaults = { bad_block_count = 1 }\n"
        'steps = [{ do = "write", pages = 1, block = 0 }, { do = "faults", bad_block_count = 1 }, '
        '{ do = "write", pages = 1, block = 1 }, { do = "write", pages = 1 }]'
    )
    refused = []
    for seed in range(8):
        try:
            scenario = Scenario.load("s.toml", seed=seed)
        except InputError:
            refused.append(seed)
    assert 0 < len(refused) < 8
    cli(f"run s.toml --check --seed {refused[0]}", status=2)
    with pytest.raises(InputError, match="room"):
        scenario.run(seed=refused[0], each=pytest.fail)
    fitting = min(set(range(8)) - set(refused))
    assert "it will fail" in cli(f"run s.toml --check --seed {fitting}").err


def random_steps(rng, depth=0):
    def one():
        error = rng.choice([{}, {}, TORN, TORN, {"expect_error": "failed"}])
        match rng.randrange(12 if depth < 2 else 10):
            case 0 | 1 | 2 | 3:
                return write(rng.randint(1, 7), **error)
            case 4:
                return write(rng.randint(1, 3), block=rng.randrange(4), **error)
            case 5:
                return {"do": "erase", **rng.choice([{}, {"block": rng.randrange(4)}]), **error}
            case 6:
                return {"do": "cut_power", "after": rng.randrange(9), "progress": rng.random()}
            case 7:
                return {"do": "power_on"}
            case 8:
                return {"do": "faults", "bad_block_count": 1, "program_failure_rate": 0.05}
            case 9:
                return {"do": "read", "eps": {1: 0.21}, "rewrite": rng.random() < 0.5}
            case 10:
                return repeat(rng.randrange(3), *random_steps(rng, depth + 1))
        return sweep([1, 3], write("$x"), *random_steps(rng, depth + 1))

    return [one() for _ in range(rng.randint(1, 8 if depth == 0 else 3))]


def refusal(call, *arguments):
    try:
        call(*arguments)
    except InputError as error:
        return str(error)
    return None


def test_the_check_agrees_with_an_unchecked_run(monkeypatch):
    rng = random.Random(1)
    documents = [
        {"seed": i, "chip": CHIP | {"strict": i % 4 > 0}, "steps": random_steps(rng)}
        for i in range(150)
    ]
    checked = [refusal(Scenario, document) for document in documents]
    admitted = [
        error is None and "only as it runs" in str(Scenario(document)._foreseen)
        for document, error in zip(documents, checked, strict=True)
    ]
    monkeypatch.setattr(scenario_module, "rehearse", lambda *_: [])
    for document, error, unsure in zip(documents, checked, admitted, strict=True):
        if not unsure and refusal((scenario := Scenario(document)).run) != error:
            # A rewrite may meet a fault that ends the run before the write that has no room.
            [end] = scenario.run().steps[-1].checks
            assert (bool(error), end.passed, end.seen == "no error") == (True, False, False)
            assert "'rewrite': True" in str(document)
    assert 15 < sum(map(bool, checked)) < 100
    assert sum(admitted) < 15
