import contextlib
import random
import shutil
import sqlite3
import subprocess
import sys

import pytest
from support import SAMPLES

from qmbc_emu import Faults, Flash, ImageError, InputError, OperationFailed, PowerLoss, Profile


def content(number):
    return random.Random(number).randbytes(512)


def test_reopening_changes_no_later_result(tmp_path):
    def torn_erase(flash):
        with pytest.raises(PowerLoss):
            flash.erase(0)
        flash.power_on()

    def life(flash, pause):
        steps = [
            lambda f: f.write(content(1) * 5),
            lambda f: f.age(pe_cycles=6000, days=1500, reads=500),
            lambda f: f.inject(0, 1, {1: 0.02}),
            *[
                lambda f: [
                    (x, x.attempts)
                    for x in (f.read(0, p, policy="remember", eps={2: 0.001}) for p in range(6))
                ]
            ]
            * 2,
            lambda f: f.cut_power(1),
            lambda f: f.erase(1),
            torn_erase,
            lambda f: (f.read_raw(0, 0), f.counters, f.faults),
        ]
        return [step(flash := pause(flash)) for step in steps]

    def reopen(flash):
        flash.close()
        return Flash.open(tmp_path / "a")

    options = {
        "profile": "cai2017-tlc",
        "page_size": 512,
        "faults": Faults(bad_blocks=[9], stuck_cell_rate=1e-3),
    }
    assert life(Flash(**options), lambda flash: flash) == life(
        Flash.create(tmp_path / "a", **options), reopen
    )


def test_disk_follows_the_pages_written(tmp_path):
    path = tmp_path / "a"
    Flash.create(path, blocks=2**22).close()
    empty = path.stat().st_size
    with Flash.open(path) as flash:
        flash.age(pe_cycles=5)
        flash.write(bytes(2**21))
    assert empty < 2**19
    assert 2**21 < path.stat().st_size - empty < 2**22
    with Flash.open(path) as flash:
        flash.erase_all()
    assert path.stat().st_size < empty + 2**16
    assert list(tmp_path.iterdir()) == [path]


# The parent forks a writer for each line, and kills it, by its id, after the delay on that line.
WRITERS = """
import os, random, signal, sys, time
from qmbc_emu import Flash
for line in sys.stdin:
    acknowledged, pipe = os.pipe()
    if (child := os.fork()) == 0:
        with Flash.open(sys.argv[1]) as flash:
            for _ in range(random.Random(line).randrange(60)):
                number = len(flash.written_pages())
                flash.write(b"".join(random.Random(number + i).randbytes(512) for i in range(3)))
                os.write(pipe, b".")
        os._exit(0)
    os.close(pipe)
    time.sleep(float(line))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    print(len(os.read(acknowledged, 1000)), flush=True)
    os.close(acknowledged)
"""


def test_a_writer_killed_at_100_moments_loses_nothing_acknowledged(tmp_path):
    path, generator, pages, cut_short = tmp_path / "a", random.Random(1), 0, 0
    Flash.create(path, blocks=1024, page_size=512).close()
    command = [sys.executable, "-c", WRITERS, path]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as writers:
        for _ in range(100):
            print(generator.uniform(0, 0.06), file=writers.stdin, flush=True)
            acknowledged = 3 * int(writers.stdout.readline())
            cut_short += path.with_name("a-wal").exists()
            with Flash.open(path, readonly=True) as flash:
                now = flash.written_pages()
                assert len(now) - pages - acknowledged in (0, 3)
                assert all(flash.read(*now[i]).data == content(i) for i in range(pages, len(now)))
            pages = len(now)
    with Flash.open(path) as flash:
        flash.verify()
        assert flash.read_all().data == b"".join(map(content, range(pages)))
    assert pages
    assert cut_short


FULL_DISK = """
import random, resource, signal, sys
from qmbc_emu import Flash, ImageError
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
with Flash.open(sys.argv[1]) as flash:
    resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, resource.RLIM_INFINITY))
    try:
        flash.write(bytes(5_000_000))
    except ImageError:
        assert not flash.written_pages()
    try:
        for number in range(10_000):
            flash.write(random.Random(number).randbytes(512))
    except ImageError as error:
        assert len(flash.written_pages()) == number
        print(number, error)
"""


def test_running_out_of_space_loses_nothing_acknowledged(tmp_path):
    Flash.create(tmp_path / "a", blocks=1024, page_size=512).close()
    run = subprocess.run(
        [sys.executable, "-c", FULL_DISK, tmp_path / "a"], capture_output=True, text=True
    )
    assert "the disk may be full" in run.stdout, run.stderr
    with Flash.open(tmp_path / "a") as flash:
        assert (
            flash.read_all().data
            == b"".join(map(content, range(int(run.stdout.split()[0]))))
            != b""
        )
        flash.write(b"and it goes on")


@pytest.fixture
def image(tmp_path):
    with Flash.create(tmp_path / "a", page_size=512) as flash:
        flash.write(content(1) * 70)
    return tmp_path / "a"


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        (
            "UPDATE records SET data = zeroblob(length(data)) WHERE id = 3",
            "damaged .*block 0 page 3 fails its checksum",
        ),
        ("DELETE FROM records WHERE id = 3", "damaged .*block 0 page 3 is missing"),
        ("DELETE FROM records WHERE id = -4294967295", "damaged .*blocks are missing"),
        ("UPDATE records SET json = replace(json, '512', '513') WHERE id = -1", "damaged"),
        ("CREATE TRIGGER t AFTER INSERT ON records BEGIN DELETE FROM records; END", "damaged"),
        ("PRAGMA user_version = 2", "format version 2 .* upgrade"),
        ("PRAGMA application_id = 0", "not a qmbc-emu image"),
    ],
)
def test_damage_is_not_taken_for_emulated_errors(image, cli, sql, message):
    with contextlib.closing(sqlite3.connect(image)) as database, database:
        database.execute(sql)
    with pytest.raises(ImageError, match=message), Flash.open(image) as flash:
        flash.read_all()
    cli("info --verify", image, status=2)


def test_missing_foreign_and_cut_off_files(image, tmp_path):
    with pytest.raises(ImageError, match="no image at"):
        Flash.open(tmp_path / "none")
    assert not (tmp_path / "none").exists()
    for data, message in (
        (b"", "not a qmbc"),
        (b"text" * 99, "not a qmbc"),
        (image.read_bytes()[:-20_000], "damaged"),
    ):
        (tmp_path / "b").write_bytes(data)
        with pytest.raises(ImageError, match=message):
            Flash.open(tmp_path / "b")
        assert (tmp_path / "b").read_bytes() == data


def test_a_second_writer_is_refused(image):
    script = "import sys, qmbc_emu; qmbc_emu.Flash.open(sys.argv[1])"
    with Flash.open(image):
        for attempt in (lambda: Flash.open(image), lambda: Flash.create(image, overwrite=True)):
            with pytest.raises(ImageError, match="in use"):
                attempt()
        other = subprocess.run(
            [sys.executable, "-c", script, image], capture_output=True, text=True
        )
        assert "in use" in other.stderr


def test_no_image_is_replaced_by_accident(image, cli):
    before = image.read_bytes()
    for line in (
        "create a",
        "read a --out a",
        "export a --out a",
        "code make --q 2 --n 54 --out a",
        "write a a",
    ):
        cli(line, status=2)
    with Flash.open(image, readonly=True) as flash:
        assert flash.read_all().data == content(1) * 70
        with pytest.raises(ImageError, match="read-only"):
            flash.erase(0)
    assert len(before) == image.stat().st_size
    assert cli("create a --force --json").json["written_pages"] == 0


def test_a_snapshot_restores_an_image(image):
    with Flash.open(image) as flash:
        snapshot = flash.snapshot()
        flash.erase_all()
        flash.restore(snapshot)
        with pytest.raises(InputError, match="another chip"):
            Flash().restore(snapshot)
    with Flash.open(image) as flash:
        assert flash.read_all().data == content(1) * 70


@pytest.mark.parametrize("options", ["", "--spare", "--raw --spare"])
def test_a_dump_carries_a_chip_to_another(cli, tmp_path, options):
    geometry = {"blocks": 4, "pages_per_block": 4, "page_size": 512}
    with Flash.create(tmp_path / "a", **geometry, faults=Faults(bad_blocks=[2])) as flash:
        flash.program(0, 0, content(1), spare=b"tag")
        flash.program(1, 3, content(2))
    Flash.create(tmp_path / "b", **geometry, seed=2).close()
    facts = cli(f"export a --out dump --json {options}").json
    assert facts == {"pages": 16, "oob_size": (tmp_path / "dump").stat().st_size // 16 - 512}
    if not options:
        assert (tmp_path / "dump").read_bytes() == content(1) + b"\xff" * 3072 + content(
            2
        ) + b"\xff" * 4096
    else:
        assert "whole number of pages of 512 bytes" in cli("import b dump", status=2).err
    cli(f"import b dump {options}")
    with Flash.open(tmp_path / "b") as flash:
        assert flash.read_all().data == content(1) + content(2)
        assert (flash.read(0, 0).spare[:3], flash.bad_blocks()) == (
            (b"tag", [2]) if options else (b"\xff" * 3, [])
        )


def test_the_version_1_samples_open_whole(tmp_path):
    with Flash.open(shutil.copy(SAMPLES / "image-v1.img", tmp_path)) as flash:
        flash.verify()
        assert flash.profile == Profile.load(SAMPLES / "profile-v1.toml")
        first, second = flash.read(0, 0), flash.read(0, 1)
        assert (first.data[: first.length], first.spare[:5]) == (
            b"Sample of format version 1",
            b"spare",
        )
        assert (second.data, second.erasures[2]) == (bytes(range(64)), 1)
        assert flash.read_raw(1, 0).data.startswith(b"raw")
        assert (flash.page_info(2, 0).state, flash.bad_blocks(), flash.days) == ("torn", [3, 4], 3)
        assert (flash.block_info(0).pe_cycles, flash.counters.power_cuts) == (100, 1)
        with pytest.raises(OperationFailed):
            flash.erase(7)
    with Flash.open(shutil.copy(SAMPLES / "image-v1-circulant.img", tmp_path)) as flash:
        flash.write(b"!")
        assert flash.read_all().data == bytes(range(256)) * 6 + b"!"
