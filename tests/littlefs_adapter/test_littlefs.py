"""The littlefs adapter honours or refuses each option, and its files behave as Python's own."""

import array
import gc
import io
import random

import pytest
from littlefs import LittleFSError

from qmbc_emu import Faults, Flash, InputError
from qmbc_emu.littlefs import FlashFS

DATA = random.Random(1).randbytes(5000)


def chip(**options):
    return Flash(blocks=24, pages_per_block=8, page_size=256, **options)


def started(flash=None, **options):
    fs = FlashFS(flash or chip(), **options)
    fs.format()
    fs.mount()
    with fs.open("a", "wb") as file:
        file.write(DATA)
    return fs


def contents(fs, name="a"):
    with fs.open(name, "rb") as file:
        return file.read()


@pytest.mark.parametrize(
    "options",
    [
        {"block_count": 8, "block_size": 2048, "lookahead_size": 1},
        {"read_size": 32, "cache_size": 1024},
        {"read_size": 512},
        {"prog_size": 512, "metadata_max": 1024},
        {"name_max": 8, "file_max": 5000, "attr_max": 16, "inline_max": 16},
        {"disk_version": 0x20000},
    ],
    ids=str,
)
def test_an_option_is_honoured(options):
    fs = started(**options)
    fs.mount()
    assert {name: getattr(fs.cfg, name) for name in options} == options
    assert contents(fs) == DATA


def test_inlining_can_be_turned_off():
    used = []
    for inline_max in (0, -1):
        fs = started(inline_max=inline_max)
        with fs.open("small", "wb") as file:
            file.write(b"x")
        used.append(fs.used_block_count)
    assert used[1] == used[0] + 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("block_size", 4096),
        ("block_count", 25),
        ("block_count", "8"),
        ("read_size", 48),
        ("prog_size", 128),
        ("cache_size", 128),
        ("cache_size", 768),
        ("block_cycles", 0),
        ("lookahead_size", 0),
        ("metadata_max", 100),
        ("inline_max", 257),
        ("attr_max", 1023),
        ("file_max", 2**31),
        ("disk_version", 2),
        ("filename_encoding", "utf-16"),
        ("filename_encoding", "nonsense"),
        ("mount", True),
        ("context", None),
        ("blockcount", 8),
    ],
)
def test_an_option_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        FlashFS(chip(), **{name: value})


def test_a_filesystem_keeps_to_its_blocks_and_grows_within_the_chip():
    fs = started(flash := chip(faults=Faults(bad_blocks=[0])), block_count=8)
    with pytest.raises(LittleFSError, match="NOSPC"), fs.open("b", "wb", 0) as file:
        file.write(DATA * 2)
    assert max(flash.written_pages())[0] == 7
    with pytest.raises(InputError, match="from 8 to 24"):
        fs.fs_grow(25)
    fs.fs_grow(20)
    for each in (fs, found := FlashFS(flash, block_count=0)):
        each.mount()
        assert (each.block_count, contents(each)) == (20, DATA)
    with pytest.raises(InputError, match="only mounts"):
        found.format()
    with pytest.raises(LittleFSError, match="formatted with other options"):
        FlashFS(flash).mount()
    with pytest.raises(InputError, match="two good blocks among the first 2"):
        FlashFS(flash, block_count=2)


def outcome(file, name, arguments):
    try:
        return getattr(file, name)(*arguments)
    except io.UnsupportedOperation:
        return "unsupported"


@pytest.mark.parametrize("buffering", [0, 256])
@pytest.mark.parametrize("mode", ["rb", "r+b", "wb", "w+b", "ab", "a+b"])
def test_a_file_behaves_as_one_on_disk(tmp_path, mode, buffering):
    for seed in range(8):
        fs, generator = started(), random.Random(seed)
        (tmp_path / "a").write_bytes(DATA)
        with fs.open("a", mode, buffering) as ours, open(tmp_path / "a", mode, buffering) as real:
            for _ in range(15):
                size = generator.choice([0, 4, 256, 257, 2048, generator.randrange(6000)])
                call = generator.choice(
                    [
                        ("truncate", [size]),
                        ("truncate", []),
                        ("seek", [size]),
                        ("write", [generator.randbytes(size // 2)]),
                        ("read", [size]),
                        ("read", []),
                        ("flush", []),
                    ]
                )
                assert outcome(ours, *call) == outcome(real, *call), (seed, call[0], size)
                assert ours.tell() == real.tell(), (seed, call[0], size)
        fs.mount()
        assert contents(fs) == (tmp_path / "a").read_bytes(), seed


def test_appending_creates_a_file_and_adds_no_second_byte_order_mark():
    fs = started()
    for _ in range(2):
        with fs.open("log", "a", encoding="utf-16") as file:
            file.write("x")
    assert contents(fs, "log") == "xx".encode("utf-16")


def test_a_raw_file_takes_its_arguments_as_python_does():
    with started().open("a", "r+b", 0) as file:
        words = array.array("I", [0, 0])
        assert (file.readinto(words), words.tobytes()) == (8, DATA[:8])
        with pytest.raises(TypeError):
            file.write(5)
        with pytest.raises(InputError, match="whence"):
            file.seek(0, 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda fs: fs.open("a", "w", 0),
        lambda fs: fs.open("a", "w", newline="x"),
        lambda fs: fs.open("a", "w", encoding="nonsense"),
        lambda fs: fs.open("a\0b", "wb"),
        lambda fs: fs.remove("a\0b"),
        lambda fs: fs.rename("a", dst="b\0c"),
        lambda fs: fs.makedirs("a", exist_ok=True),
    ],
)
def test_a_bad_call_is_refused_and_loses_nothing(call):
    fs = started()
    with pytest.raises((ValueError, LookupError, FileExistsError)):
        call(fs)
    assert (fs.listdir(), contents(fs)) == (["a"], DATA)


def test_a_file_outlives_its_filesystem_object():
    with started().open("a", "rb") as file:
        gc.collect()
        others = [FlashFS(Flash()) for _ in range(4)]
        assert (file.read(), len(others)) == (DATA, 4)
