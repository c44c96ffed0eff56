"""Parts through the API: their files, their pages, and their images."""

import pickle
import random
import re
import shutil

import bchlib
import pytest
from spi_support import DATA, Driver
from support import ROOT, SAMPLES, tear

from qmbc_emu import Code, Flash, InputError, Part, PowerLoss, RuleError, UncorrectableError
from qmbc_emu._core import SHIPPED_PARTS

PART = "MT29F1G01ABAFD"


def edited(tmp_path, old, new, part="MX35LF2GE4AD"):
    assert old in SHIPPED_PARTS[part]
    (path := tmp_path / "mine.toml").write_text(SHIPPED_PARTS[part].replace(old, new, 1))
    return path


@pytest.mark.parametrize("name", SHIPPED_PARTS)
def test_every_fact_of_a_shipped_part_has_one_source(name):
    part = Part.load(name)
    keys = [key for source in part._fields["sources"] for key in source["facts"]]
    assert sorted(keys) == sorted(fact.key for fact in part.facts())
    trust = {fact.key: fact.trust for fact in part.facts()}
    assert trust["programs_per_page"] == ("quoted" if name == "W25N01GV" else "unconfirmed")
    assert part == Part.load(f" {name.lower()}zeig") == pickle.loads(pickle.dumps(part))


def test_the_bus_code_names_no_part():
    code = "".join(x.read_text() for x in (ROOT / "rust/flash/src/bus").rglob("*.rs"))
    assert len(SHIPPED_PARTS) == 7
    assert [name for name in SHIPPED_PARTS if name[:4] in code] == []


def test_a_copied_file_is_a_new_part_and_its_image_needs_it_no_more(tmp_path):
    path = edited(tmp_path, "id = [0xC2, 0x26, 0x03]", "id = [0xAB, 0xCD]")
    Flash.create(tmp_path / "a.img", part=path, blocks=4).close()
    path.unlink()
    with Flash.open(tmp_path / "a.img") as flash:
        assert (Driver(flash).send("9f00", 2), flash.blocks, flash.part.blocks) == (
            b"\xab\xcd",
            4,
            2048,
        )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2\nnovelty = 1", "version is 2 .* upgrade"),
        ("planes = 1", "plane = 1", "line 13: unknown field `plane`"),
        ("planes = 1", 'planes = "one"', "line 13: invalid type"),
        ("planes = 1", "planes = 1 1", "not valid TOML"),
        ("blocks = 2048", "blocks = 2000", "blocks is 2000; .* power of two"),
        ("blocks = 2048", "blocks = 0x400000", "number of pages"),
        ("0xC2", "0x1C2", "line 4: invalid value"),
        ("strength = 8", "strength = 4", "give the status for each count from 1 to 4"),
        ("sector_size = 512", "sector_size = 500", "must divide"),
        ("start = 4,", "start = 0,", "ecc.protected runs from spare byte 0"),
        ("start = 64,", "start = 60,", "takes spare byte 60"),
        ("length = 16", "length = 13", "13 bytes a sector, and correcting 8 bits takes 14"),
        ("uncorrectable = 0x20", "uncorrectable = 2", "as it lies in the status byte"),
        ("register = 0x70", "register = 0x71", "list it in spi.registers"),
        ("[spi]", "[onfi]\necc_on = true\n[spi]", "one bus"),
        ('"first", ', "", "mark_pages must have"),
        ("address = 0x60", "address = 0xB0", "0xB0 twice, or"),
        ("register = 0x70", "register = 0x10", "another use too"),
        ("status = 0x30", "status = 0x20", "must differ"),
        ("count_command", "buffer_mode_bit = 0x40\ncount_command", "for ECC and OTP"),
        ("count_command", "dummy_row_byte = true\ncount_command", "more than 65,536"),
        ("read = 10", "read = nan", "busy_us"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        Part.load(edited(tmp_path, old, new))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"part": "W25N01G"}, "W25N01GV"),
        ({"part": PART, "blocks": 1025}, "from 1 to 1024"),
        ({"part": PART, "page_size": 4096}, r"2048\+128 bytes; leave it out"),
        ({"part": PART, "spare_size": 32}, "leave it out"),
        ({"part": 7}, "7"),
        ({"oob_size": 64, "spare_size": 63}, "give one"),
        ({"oob_size": 0}, "oob_size is 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        Flash(**options)


def test_a_spare_area_that_the_papers_code_has_no_room_for(tmp_path):
    text = SHIPPED_PARTS["W25N01GV"].replace("oob_size = 64", "oob_size = 512")
    text = text.replace("step = 16", "step = 128").replace("length = 8", "length = 100")
    (path := tmp_path / "wide.toml").write_text(text)
    assert len(Flash(part=path).read_raw(0, 0).data) == 2560
    with pytest.raises(InputError, match=r"512 bytes.*use SLC cells"):
        Flash(part=path, profile="tlc")


def test_the_cells_decide_the_ecc():
    own, ideal = Flash(part=PART, page_size="2KiB", oob_size=128), Flash("slc", part=PART)
    assert (own.profile.name, own.profile.erase_us, ideal.profile.erase_us) == (
        "synthetic-slc",
        2000,
        2000,
    )
    with pytest.raises(InputError, match="BCH"):
        _ = own.code
    others = [{"cell": "mlc"}, {"profile": "cai2017-tlc"}, {"code": Code.regular(2, 540)}]
    assert [Flash(part=PART, **x).code.q for x in others] == [4, 8, 2]
    with pytest.raises(InputError, match="another chip"):
        own.restore(Flash(part="MT29F2G01ABAGD", blocks=1024).snapshot())


def test_the_parity_is_linuxs_for_erased_pages_that_are_valid():
    (flash := Flash(part=PART)).program(0, 0, DATA, spare=DATA[:32])
    raw, code = flash.read_raw(0, 0).data, bchlib.BCH(8, m=13)
    mask = int.from_bytes(code.encode(b"\xff" * 520)) ^ 2**104 - 1
    for i in range(4):
        expected = int.from_bytes(code.encode(DATA[512 * i :][:512] + DATA[8 * i :][:8])) ^ mask
        assert raw[2112 + 16 * i :][:13] == expected.to_bytes(13)


@pytest.mark.parametrize("profile", [None, "tlc"])
def test_files_come_back_whatever_they_hold(profile):
    flash = Flash(part=PART, profile=profile)
    content = b"\xff" * 2048 + DATA + b"\xfe" + b"\xff" * 2047 + bytes(2048) + b"\xff" * 9
    flash.write(content)
    flash.flip_bits(0, 0, [5])
    flash.refresh(0)
    report = flash.read_all()
    assert (report.data, report.blank, flash.read(0, 5).blank) == (content, [], True)


def test_a_page_that_fades_to_erased_is_lost():
    flash = Flash(part=PART)
    tear(flash, lambda: flash.write(DATA), 0.05)
    assert (flash.read(0, 0).blank, flash.read_all().failed) == (True, [(0, 0)])
    with pytest.raises(RuleError, match="torn"):
        flash.program(0, 0, DATA)


def test_a_raw_copy_with_flips_in_it_is_read_right():
    old, new = Flash(part=PART), Flash(part=PART)
    old.program(0, 0, DATA)
    old.flip_bits(0, 0, [1, 2, 3])
    new.program_raw(0, 0, old.read_raw(0, 0).data)
    assert (new.read(0, 0).data, new.read(0, 0).corrections) == (DATA, 3)


@pytest.mark.parametrize("profile", [None, "tlc"])
def test_refresh_keeps_the_bytes_without_ecc_and_the_marks(profile):
    chip = Driver(profile=profile, strict=False)
    chip.program(0, 0, DATA + b"\xff\xffused")
    chip.program(0, 2, b"flag", 2050)
    chip.program(0, 63, b"\x00\x0f", 2048)
    before = [chip.read(0, page, 2176) for page in (0, 2, 63)]
    chip.flash.refresh(0)
    assert [chip.read(0, page, 2176) for page in (0, 2, 63)] == before
    assert (chip.flash.bad_blocks(), chip.flash.block_info(0).pe_cycles) == ([0], 1)


def test_the_default_policy_reads_once_and_others_may_retry():
    (flash := Flash(part=PART)).program(0, 0, DATA)
    flash.age(pe_cycles=200_000, days=3650)
    default, table = flash.read(0, 0), flash.read(0, 0, policy="table")
    assert [(x.decoder, x.outcome) for x in default.attempts] == [("bch", "uncorrectable")]
    assert (table.data, table.rewrite_advised) == (DATA, True)
    assert table.retries == len(table.attempts) - 1 > 0


@pytest.mark.parametrize(
    "options",
    [{"part": PART}, {"part": PART, "profile": "tlc"}, {"cell": "qlc"}, {"page_size": 98}],
)
def test_flips_are_bits_of_the_raw_page(options):
    (flash := Flash(**options)).program(0, 0, DATA[:98])
    last = flash._chip.sizes()["raw_bits"] - 1
    marker = 8 * flash.page_size
    bits = {*random.Random(1).sample(range(last), 40), 0, marker, marker + 8, last - 1, last}
    for page in (0, 1):
        before = int.from_bytes(flash.read_raw(0, page).data, "little")
        for some in (sorted(bits)[:30], sorted(bits)[20:]):
            flash.flip_bits(0, page, some)
        after = int.from_bytes(flash.read_raw(0, page).data, "little")
        assert before ^ after == sum(1 << bit for bit in bits)
    flash.erase(0)
    assert set(flash.read_raw(0, 1).data) == {0xFF}
    for bad in ([last + 1], [-1], 5, b"\1", [0.5]):
        with pytest.raises(InputError, match="bit"):
            flash.flip_bits(0, 0, bad)


@pytest.mark.parametrize(
    ("options", "depth"),
    [
        ({"part": PART}, 0.8),
        ({"part": "W25N01GV"}, 0.9),
        ({"cell": "slc"}, 0.8),
        ({"cell": "mlc"}, 0.92),
        ({"profile": "synthetic-mlc"}, 0.95),
    ],
)
def test_a_torn_page_reads_now_and_fails_later(options, depth):
    (flash := Flash(**options)).program(0, 0, DATA)
    tear(flash, lambda: flash.program(0, 1, DATA), depth)
    assert flash.read(0, 1).data[:2048] == DATA
    flash.age(days=365)
    assert (flash.read(0, 0).ok, flash.read(0, 1).ok) == (True, False)


def history(flash):
    """What the sample images have been through."""
    chip = Driver(flash)
    chip.program(0, 0, DATA[:512] + b"\xff" * 1538 + b"used")
    chip.program(0, 0, b"\0", 2054)
    flash.flip_bits(0, 0, [3, 4, 8 * 2050])
    chip.program(1, 63, b"\0\0", 2048)
    chip.set(0xB0, 0x50)
    chip.program(0, 2, b"serial")
    chip.set(0xB0, 0x10)
    flash.cut_power(progress=0.9)
    with pytest.raises(PowerLoss):
        chip.program(2, 0, DATA)
    flash.power_on()


def findings(flash):
    chip = Driver(flash)
    found = [chip.read(0, 0, 512), chip.cache(0, 5, 2050), flash.bad_blocks(), chip.mark(1, 63)]
    flash.age(days=365)
    found += [chip.read(2, 0)[0], chip.send("1fb050, 9f00", 2), chip.read(0, 2, 6)[1]]
    return [*found, flash.part.name, flash.oob_size]


@pytest.mark.parametrize("sample", ["image-v1-part.img", "image-v1-part-tlc.img", None])
def test_a_part_is_whole_in_its_image(sample, tmp_path):
    if sample is None:
        with Flash.create(tmp_path / "a.img", part=PART, blocks=4) as flash:
            history(flash)
    else:
        shutil.copy(SAMPLES / sample, tmp_path / "a.img")
    expected = [
        (0x10, DATA[:512]),
        b"tsed\0",
        [1],
        b"\0\0",
        0x20,
        b"\x2c\x14",
        b"serial",
        PART,
        128,
    ]
    with Flash.open(tmp_path / "a.img") as flash:
        flash.verify()
        for copy in (pickle.loads(pickle.dumps(flash)), flash.fork(), flash):
            assert findings(copy) == expected


def test_the_sample_part_file_and_oob_image_open(tmp_path):
    part = Part.load(SAMPLES / "part-v1.toml")
    assert (part.id.hex(), Flash(part=part).raw_page_size) == ("c22603", 2176)
    with Flash.open(shutil.copy(SAMPLES / "image-v1-oob.img", tmp_path)) as flash:
        assert (flash.oob_size, flash.read(0, 0).spare[:3]) == (16, b"tag")
        assert flash._chip.sizes()["as_datasheet"]


def test_the_manual_has_every_key():
    page = (ROOT / "docs/parts.md").read_text()
    keys = {fact.key for name in SHIPPED_PARTS for fact in Part.load(name).facts()}
    assert [x for x in keys if not re.search(rf"[`.]{x.rpartition('.')[2]}`", page)] == []


def test_a_torn_second_program_does_not_lengthen_a_file():
    (flash := Flash(part=PART, blocks=2)).program(0, 0, DATA[:512])
    tear(flash, lambda: flash.program(0, 0, b"\xff" * 512 + DATA[512:1024]), 0.2)
    assert flash.read(0, 0).data[:1024] == DATA[:512] + b"\xff" * 512
    assert not any(flash.read_all(policy=x).ok for x in ("default", "table"))
    with pytest.raises(UncorrectableError):
        flash.refresh(0)


def test_a_spoilt_sector_that_decodes_is_miscorrected():
    rng, flash = random.Random(53952), Flash(part="W25N01GV", blocks=1)
    for _ in range(2):
        flash.program(0, 0, rng.randbytes(16))
    result = flash.read(0, 0)
    assert (result.sectors[0], result.ok, result.miscorrected) == (1, False, True)


def test_a_bit_that_a_raw_program_clears_is_mended():
    (flash := Flash(part="W25N01GV", blocks=1)).program(0, 0, b"\x0f")
    flash.program_raw(0, 0, b"\xfe" + b"\xff" * 1500 + b"\xfe")
    assert (flash.read(0, 0).sectors, flash.read_all().data) == ((1, 0, 1, 0), b"\x0f")


@pytest.mark.parametrize("options", [{"part": "W25N01GV"}, {"oob_size": 64, "page_size": 2048}])
def test_a_refresh_does_not_make_a_mark_of_a_flipped_bit(options):
    (flash := Flash(blocks=2, **options)).write(DATA * 2)
    flash.flip_bits(0, 0, [8 * 2048])
    flash.refresh(0)
    assert (flash.bad_blocks(), flash.read_all().data) == ([], DATA * 2)


def test_a_file_comes_before_an_order_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Part.load("W25N01GV-mine").blocks == 1024
    edited(tmp_path, "blocks = 1024", "blocks = 512", "W25N01GV").rename("W25N01GV-mine")
    assert Part.load("W25N01GV-mine").blocks == 512
    (tmp_path / "w25n01gv").write_text("a program")
    assert Part.load("w25n01gv").blocks == 1024


@pytest.mark.parametrize("key", ["part", "profile"])
def test_a_name_too_long_for_a_file(key):
    with pytest.raises(InputError, match="or a file"):
        Flash(**{key: "x" * 300})
