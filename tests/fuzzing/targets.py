"""Each target takes any bytes and may raise only the package's own errors.

`make fuzz` runs them under atheris, and tests/project/test_fuzz_targets.py runs them briefly in CI.
"""

import contextlib
import functools
import gzip
import io
import json
import pickle
import random
import re
import sqlite3
import struct
import warnings
import zlib
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

import qmbc_emu
from qmbc_emu import BusError, Code, Flash, Part, QmbcError, _core
from qmbc_emu._bus import traffic
from qmbc_emu._bus.typed import examples, send
from qmbc_emu._chip.scheme import listed, spelt
from qmbc_emu._codes.matrices.read import LAYOUTS
from qmbc_emu._drive.traces import Trace
from qmbc_emu._input import quantities
from qmbc_emu._input.arithmetic import evaluate
from qmbc_emu._input.spans import parse_pages
from qmbc_emu._plot.runs import is_run, run_charts
from qmbc_emu._plot.terminal import charts_text
from qmbc_emu._profiles.voltage_table import read_voltages
from qmbc_emu._retry.policy_names import is_code, resolve_policy
from qmbc_emu._testing.replay import parse_id
from qmbc_emu.drive import Drive, replay
from qmbc_emu.onfi import OnfiBus
from qmbc_emu.spi import SpiBus

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = ROOT / "tests" / "samples"

refusals = contextlib.suppress(QmbcError)


def saved(folder, data, name="input"):
    (folder / name).write_bytes(data)
    return folder / name


def matrix(data, folder, **options):
    with refusals, warnings.catch_warnings(action="ignore", category=qmbc_emu.AssumptionWarning):
        code = Code.load(saved(folder, data), **options)
        if code.n + code.m < 500:
            assert code.decode(code.encode([1] * code.k), [0] * code.n).ok


def matrix_seeds(folder):
    dense = [[1, 2, 0, 3, 0, 0], [0, 1, 1, 0, 2, 0], [3, 0, 2, 0, 0, 1]]
    for q, layout in ((4, "qmbc"), (4, "nb-alist"), (4, "mtx"), (2, "alist")):
        Code.from_matrix(np.minimum(dense, q - 1), q=q).save(folder / "seed", layout=layout)
        yield (folder / "seed").read_bytes()
    for form in ("csr", "coo", "bsr", "dia"):
        file = io.BytesIO()
        scipy.sparse.save_npz(file, scipy.sparse.coo_array(dense).asformat(form), compressed=False)
        yield file.getvalue()
    np.save(file := io.BytesIO(), dense)
    yield file.getvalue()
    yield b"title\n;a;b;c;d\nr1;1,0;0;2;\nr2;0;1;;3\n"
    yield "1\t0\t1\t1\r\n0\t1\t1\t0\r\n".encode("utf-16")
    yield b"6 3 4\n2 2 2 1 1 1\n3 3 3\n1 0 2 1 4 2\n2 0 3 0 5 1\n1 2 3 1 6 0\n"
    yield b"6 3 4\n2 2 2 1 1 1\n3 3 3\n0 1 3\n1 2 4\n0 2 5\n1 2 3\n1 1 2\n3 2 1\n"
    yield b"4 2 5\n0 -1 3 5\n1 2 -1 0\n1 1 1 0\n"
    yield b"4 2\n2 3\n1 0\n1 2\n2\n1 2\n"
    yield b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n0\n1\n"
    yield b"Here:\n```text\n/* H */\n| 1 | 0 | 1 | 1 |\n|---|---|---|---|\n| 0 | 1 | 1 | |\n```\n"
    yield b"1 2 3 7\n1 4 5\n2 4 6 8\n3 5 6 0\n7 8\n"
    yield b"0 1\n0 2\n1 2\n2 3\n3 0\n1 3\n"
    yield b"6 3 3\n1 2 4\n2 3 5\n1 6 0\n"
    yield b"6\n3\n4\n1 2 4 5\n2 3 5 0\n1 6 0 0\n"
    yield b"nc: 3\nmc: 2\nnnz: 4\npuncture [1]: 0\n0 0\n0 1\n1 1\n1 2\n1 0\n1 0\n"
    yield b"1 1 3\n1 2 1\n2 2 2\n2 3 1\n2 4 0\n"
    yield b"1 3 -1 0\n2 - 4 1\n"
    yield b"Table 1\nZ = 3\n2 4 3\n1 2 -1 0\n2 -1 0 1\n"
    yield b"block,1,2,3,4\n0,1,,0,2\n1,,2,1,0\n2,0,1,,1\n3,1,,0,0\n"
    yield b"6 3\n2 3\n1 2 4\n2 3 5\n1 6\n"
    yield b"row;column;set;\n;;0;1\n0;0;1;3\n;1;3;0\n1;0;2;4\n;2;4;1\n"
    yield np.array([0x5080, 2, 3, -1, 1, 2, -2, 2, 3, 0], "<i4").tobytes()
    sparse = scipy.sparse.csc_array(np.array(dense, float))
    for variables, options in (
        ({"H": sparse, "name": "a", "code": {"G": dense}}, {}),
        ({"B": np.array(dense) - 1, "Z": 3}, {}),
        ({"H": [[1, 2, 4], [2, 3, 5], [1, 6, 0]]}, {}),
        ({"H": sparse > 0}, {"do_compression": True}),
        ({"H": sparse, "G": dense}, {"format": "4"}),
    ):
        scipy.io.savemat(file := io.BytesIO(), variables, **options)
        yield re.sub(rb"Created on: .{24}", b" " * 36, file.getvalue())


def layouts(data, folder):
    """The same files, with a lifting and under a forced layout."""
    generator = random.Random(data)
    matrix(data, folder, lifting=3, select=generator.choice([None, 0, "H"]))
    for layout in generator.sample(LAYOUTS, 4):
        matrix(data, folder, layout=layout, lifting=3 if "shift" in layout else None)


layouts_seeds = matrix_seeds


def tables(data, folder):
    path = saved(folder, data)
    for read in (read_voltages, qmbc_emu.load_failures):
        with refusals:
            read(path)
    with refusals:
        json.dumps([point.to_dict() for point in qmbc_emu.load_points(path)], allow_nan=False)


def tables_seeds(folder):
    return (path.read_bytes() for path in sorted(SAMPLES.glob("*.csv")))


def retry(data, folder):
    """Retry tables, and the CSV of a scenario's run."""
    path = saved(folder, data)
    with refusals:
        if is_run(path):
            charts_text(run_charts([path], None), 80)
        else:
            qmbc_emu.Profile.load("synthetic-tlc").with_retry_table(path)


def retry_seeds(folder):
    yield b"Step size: 2 mV\n" + (SAMPLES / "retry-table.csv").read_bytes()
    yield b"mode;r1;r2;r3;r4;r5;r6;r7\n1;-2;3;2,5;2;-1;-4;-3\n"
    steps = [{"do": "write", "pages": "$n"}, {"do": "read"}]
    steps = [{"do": "sweep", "parameter": "n", "values": [1, 2], "steps": steps}]
    qmbc_emu.Scenario({"steps": steps}).run().save_csv(folder / "run.csv")
    yield (folder / "run.csv").read_bytes()


class Enough(Exception):
    pass


def documents(data, folder):
    """Scenarios and profiles. A valid scenario may ask for any work, so it is cut short."""
    path, ticks = saved(folder, data, "input.toml"), iter(range(12))

    def tick(_):
        if next(ticks, None) is None:
            raise Enough

    with refusals:
        flash = Flash(profile=path, page_size=16)
        flash.write(b"data")
        flash.age(pe_cycles=3000, days=400)
        flash.read(0, 0)
    with refusals:
        flash = Flash(profile="cai2017-tlc", controller_profile=path, page_size=16)
        flash.write(b"data")
        flash.read(0, 0, policy="adaptive")
    if not re.search(rb"size|pages", data.replace(b"page_size = 64", b"").lower()):
        with refusals, contextlib.suppress(Enough):
            result = qmbc_emu.Scenario.load(path).run(progress=tick)
            result.save_csv(folder / "out")
            result.save_junit(folder / "out")
            json.dumps(result.to_dict(), allow_nan=False)
    else:
        with refusals:
            qmbc_emu.Scenario.load(path)


def documents_seeds(folder):
    yield (SAMPLES / "scenario-v1.toml").read_bytes()
    yield (SAMPLES / "profile-v1.toml").read_bytes()
    yield b'base = "synthetic-3d-tlc"\ncoupling = 0.1\ncalibrated_at = { days = 1 }\n'
    for path in sorted((ROOT / "examples" / "scenarios").glob("*.toml")):
        text = re.sub(r"(?m)^#.*\n|^page(s_per_block|_size).*\n", "", path.read_text())
        text = re.sub(r"(?m)^(pages|size) = .*", 'text = "abc"', text)
        yield text.replace("[chip]", "[chip]\npage_size = 64").encode()


def options(data, folder):
    text = data.decode(errors="surrogateescape")
    for name in ("count", "size", "real", "values", "shares"):
        with refusals:
            getattr(quantities, f"parse_{name}")(text)
    for parse in (quantities.parse_eps, quantities.parse_cells, parse_pages):
        with refusals:
            parse(text.split("&"))
    with refusals:
        parse_id(text)
    for name in listed(text)[:2]:
        with refusals:
            ecc = spelt(name)
            assert spelt(ecc) == ecc
            flash = Flash(ecc=ecc, blocks=1, page_size=64)
            flash.program(0, 0, data[:64])
            assert flash.read(0, 0).data.startswith(data[:64])
    with refusals:
        evaluate(text, {"$x": 2, "table": 0.5})
    with refusals:
        if not is_code(text):
            resolve_policy(text)


def options_seeds(folder):
    return [
        b"4KiB",
        b"1e6",
        b"15%",
        b"1=0.1:0.2:0.02&2=1%",
        b"2=0.3,3=0.7",
        b"10-20=2",
        b"0x43",
        b"seed1-op12-at0.5",
        b"0-15,63",
        b"max($x ** 2, 50% * table) // 1k",
        b"remember(fallback=table(modes=[[1, -2.5], 3]))",
        b"bch(strength=40, sector_size=1KiB, map=1-2-4),qary(code=irregular)",
        b"ldpc-wordline(map='111 011 001 000 010 110 100 101')",
    ]


_ODD_VALUES = (
    0,
    1,
    -1,
    2,
    255,
    65535,
    2**31,
    2**32 - 1,
    2**64 - 1,
    0.5,
    1e30,
    -1e30,
    None,
    True,
    "",
    [],
    {},
    [0],
    [[0, 9, True]],
)


def _edit_records(path, generator):
    """Changes values and mends the checksums, to reach the checks that lie behind those."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA synchronous = OFF")
        key, text, blob = generator.choice(
            database.execute("SELECT id, json, data FROM records").fetchall()
        )
        record = json.loads(text)
        for _ in range(generator.randint(1, 3)):
            place = record
            while place:
                slot = generator.choice(
                    list(place) if isinstance(place, dict) else range(len(place))
                )
                if not (
                    isinstance(place[slot], dict | list)
                    and place[slot]
                    and generator.random() < 0.85
                ):
                    place[slot] = json.loads(json.dumps(generator.choice(_ODD_VALUES)))
                    break
                place = place[slot]
        text, blob = json.dumps(record), blob[: generator.choice([None, None, None, -1, 0])]
        crc = zlib.crc32(key.to_bytes(8, "little", signed=True) + text.encode() + blob)
        database.execute("REPLACE INTO records VALUES (?, ?, ?, ?)", (key, crc, text, blob))


@functools.cache
def _part_image(folder):
    """With the records and fields that only a part has: OTP, marks, flips and a second program."""
    flash = Flash(part="MX35LF2GE4AD", blocks=4)
    flash.program(0, 0, b"Sample")
    flash.program(0, 0, b"\xff" * 512 + b"second sector")
    flash.flip_bits(0, 0, [3, 8 * 2050])
    flash.mark_bad(2)
    for command in ("1f b0 50", "06", "02 00 00 4f 54 50", "10 00 00 02"):
        SpiBus(flash).transfer(bytes.fromhex(command))
    flash.save(folder / "part.img", overwrite=True)
    return (folder / "part.img").read_bytes()


def image(data, folder):
    """An input of odd length damages a part's image."""
    sound = _part_image(folder) if len(data) % 2 else (SAMPLES / "image-v1.img").read_bytes()
    content, generator = bytearray(sound), random.Random(data)
    live = np.flatnonzero(content)
    if forged := generator.random() < 0.5:
        _edit_records(path := saved(folder, content), generator)
    else:
        for byte in data[:12] or b"x":
            headers = generator.randrange(0, len(content), 16384) + generator.randrange(120)
            content[generator.choice([headers, generator.choice(live)])] = byte
        path = saved(
            folder, content[: generator.choice([None] * 9 + [generator.randrange(len(content))])]
        )
    with refusals, Flash.open(path) as flash:
        _ = flash.faults, flash.counters, flash.bad_blocks()
        for address in flash.written_pages()[:8]:
            with refusals:
                flash.page_info(*address)
                result = flash.read(*address)
                assert forged or address != (0, 0) or result.data.startswith(b"Sample")
        for change in (
            flash.verify,
            flash.fork,
            lambda: flash.write(b"more"),
            lambda: flash.erase(0),
            lambda: SpiBus(flash).transfer(b"\x13\x00\x00\x00"),
        ):
            with refusals:
                change()


def image_seeds(folder):
    return [bytes([value]) * value for value in range(1, 9)]


_OPCODES = bytes.fromhex("00 30 05 E0 80 10 85 60 D0 70 90 EC EE EF FF 42")
_ADDRESSES = bytes.fromhex("00 00 00 00 00 00 01 02 10 11 20 89 90 A0 A1 A2")


def onfi(data, folder):
    mode = data[0] if data else 0
    flash = Flash(profile="cai2017-tlc", blocks=3, pages_per_block=3, page_size=16, strict=mode & 1)
    bus = OnfiBus(flash, auto_wait=bool(mode & 2))
    for kind, value in zip(data[1::2], data[2::2], strict=False):
        with refusals:
            try:
                match kind % 8:
                    case 0 | 1:
                        bus.command(_OPCODES[value % 16] if kind % 2 == 0 else value)
                    case 2 | 3:
                        for _ in range(1 + kind // 8 % 5):
                            bus.address(_ADDRESSES[value % 16] if kind % 2 == 0 else value)
                    case 4:
                        bus.write(bytes([value]) * (kind // 8))
                    case 5:
                        assert len(bus.read(value)) == value
                    case 6:
                        bus.wait()
                    case 7:
                        flash.cut_power(0, value / 255) if flash.powered else flash.power_on()
            except BusError as error:
                assert "in state" in str(error)  # noqa: PT017


def onfi_seeds(folder):
    program, read = (
        [0, 4, 34, 0, 4 + 8 * 16, 7, 0, 5, 6, 0],
        [0, 0, 34, 0, 0, 1, 0, 9, 5, 5, 0, 0, 5, 8],
    )
    features = [0, 13, 2, 12, 4 + 8 * 4, 0, 0, 13, 2, 13, 4 + 8 * 4, 1]
    for mode in range(4):
        yield bytes(
            [
                mode,
                *program,
                *read,
                *features,
                *program,
                *read,
                0,
                7,
                18,
                0,
                0,
                8,
                6,
                0,
                0,
                11,
                2,
                0,
                5,
                255,
            ]
        )


def part(data, folder):
    """A part that loads must make a chip that keeps a page."""
    try:
        loaded = Part.load(saved(folder, data, "input.toml"))
    except QmbcError:
        return
    assert loaded.facts()
    assert pickle.loads(pickle.dumps(loaded)) == loaded
    flash = Flash(part=loaded, profile="slc", blocks=1)
    flash.program(0, 0, b"data")
    flash.flip_bits(0, 0, range(loaded.ecc_strength))
    assert flash.read(0, 0).data.startswith(b"data")
    if loaded.bus == "spi":
        assert SpiBus(flash).transfer(b"\x9f\x00", len(loaded.id)) == loaded.id


def part_seeds(folder):
    for text in _core.SHIPPED_PARTS.values():
        yield text.encode()
        yield re.sub(r"(?m)^#.*\n", "", text.partition("[[sources]]")[0]).encode()


def trace(data, folder):
    """A trace that parses must run, with every byte right."""
    with refusals, warnings.catch_warnings(action="ignore", category=qmbc_emu.AssumptionWarning):
        with Trace(saved(folder, data), 512, None, None) as parsed:
            stored = struct.iter_unpack("<dQIHB", b"".join(parsed.batches()))
            is_short = parsed.placement.pages < 500 and sum(min(x[2], 500) for x in stored) < 2000
        small = {"page_size": 512, "pages_per_block": 8, "size": 2**16, "fill": 0}
        assert not is_short or replay(folder / "input", channels=1, dies=2, **small).ok


def trace_seeds(folder):
    yield b"100 4 264719034 16 0\n900 3 197570570 16 1\n"
    yield b"time dev block size flags\n0.5 0 16 8 1a1\n1.25 0 16 8 0\n"
    yield b"128166372003061629,hm,0,Write,383496192,4096,1331\n128166372003061700,hm,0,Read,9,9,1\n"
    yield b"fio version 2 iolog\n/f add\n/f write 0 99\n/f wait 200 0\n/f trim 0 512\n/f sync 0 0\n"
    yield gzip.compress("fio version 3 iolog\n5 /f read 0 512\n".encode("utf-16"), mtime=0)


@functools.cache
def _chip_with_a_drive():
    flash = Flash("slc", ecc="bch", blocks=10, pages_per_block=4, page_size=64)
    with Drive.format(flash, 2) as drive:
        drive.write(0, bytes(range(250)) * 2)
        drive.trim(64, 64)
    return flash


def nbd(data, folder):
    """No stream is an error of the server's, and the drive still mounts."""
    drive, session = Drive(_chip_with_a_drive().fork()), _core.NbdSession()
    for piece in (data[: len(data) // 2], data[len(data) // 2 :]):
        while session.serve(drive._core, piece)["unfinished"]:
            piece = b""
    drive.flush()
    held = drive.read(0, drive.size)
    assert Drive(drive.flash).read(0, drive.size) == held


def nbd_seeds(folder):
    def option(number, data=b""):
        return b"IHAVEOPT" + struct.pack(">II", number, len(data)) + data

    requests = [
        (1, 1, 60, 9),
        (0, 0, 0, 99),
        (0, 4, 5, 200),
        (2, 6, 9, 99),
        (0, 3, 0, 0),
        (0, 2, 0, 0),
    ]
    commands = b"".join(
        struct.pack(">IHHQQI", 0x25609513, flags, kind, 1, offset, length) + b"x" * 9 * (kind == 1)
        for flags, kind, offset, length in requests
    )
    yield b"\0\0\0\3" + option(3) + option(6, bytes(6)) + option(7, bytes(6)) + commands
    yield b"\0\0\0\1" + option(1, b"name") + commands


def mount(data, folder):
    """The pages of a drive, each with its header first."""
    flash = Flash("slc", ecc="bch", blocks=10, pages_per_block=4, page_size=64)
    for index in range(min(len(data) // 80, 40)):
        page = data[80 * index : 80 * index + 80]
        flash.program(*divmod(index, 4), page[16:], spare=page[:16])
    with refusals:
        drive = Drive(flash)
        for offset in range(0, drive.size, 64):
            with contextlib.suppress(qmbc_emu.UncorrectableError):
                drive.read(offset, 64)
        for _ in range(4):
            drive.write(0, bytes(drive.size))
            drive.trim(0, drive.size // 2)
            drive.flush()


def mount_seeds(folder):
    flash = _chip_with_a_drive().fork()
    yield b"".join(x.spare + x.data for x in (flash.read(*divmod(i, 4)) for i in range(20)))


def bus_log(data, folder):
    with refusals, warnings.catch_warnings(action="ignore", category=qmbc_emu.AssumptionWarning):
        for command in traffic.load(saved(folder, data)):
            assert command.repeats > 0
            assert "\x1b" not in "".join([*command[3:8], *command.mistakes, *command.cautions])


def bus_log_seeds(folder):
    header, *lines = (SAMPLES / "bus-log-v1.csv").read_bytes().splitlines(keepends=True)
    for some in (lines[:4], lines[-4:], [x for x in lines if b'"' in x][:3]):
        yield (text := b"".join([header, *some]))
        yield b"\xef\xbb\xbf" + text.replace(b",", b";").replace(b"\n", b"\r\n")[:-9]


@functools.cache
def _chips_to_type_at():
    return Flash(part="MT29F2G01ABAGD", blocks=2), Flash(blocks=3, pages_per_block=3, page_size=16)


def typed(data, folder):
    """A line is refused whole, or else is sent without an error."""
    for flash in (x.fork() for x in _chips_to_type_at()):
        try:
            send(flash, data.decode(errors="replace"))
        except qmbc_emu.InputError:
            assert traffic.commands_of(flash) == []
        logged = {note for x in traffic.commands_of(flash) for note in x.mistakes}
        assert logged or not flash.mistakes


def typed_seeds(folder):
    for flash in _chips_to_type_at():
        lines = [line.encode() for line, _ in examples(flash, 1, 1)]
        yield from [*lines, b"; ".join(lines)]


TARGETS = {
    name: (globals()[name], globals()[f"{name}_seeds"])
    for name in (
        "matrix",
        "layouts",
        "tables",
        "retry",
        "documents",
        "options",
        "image",
        "onfi",
        "part",
        "trace",
        "nbd",
        "mount",
        "bus_log",
        "typed",
    )
}
