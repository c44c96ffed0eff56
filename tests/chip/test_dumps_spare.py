"""Dumps with a spare area, on every kind of chip: what goes in comes out."""

import random
import warnings

import pytest
from support import tear

from qmbc_emu import AssumptionWarning, Flash, InputError, UncorrectableError
from qmbc_emu.spi import SpiBus

pytestmark = pytest.mark.filterwarnings("error::qmbc_emu.AssumptionWarning")

SPI_PARTS = ["W25N01GV", "MT29F1G01ABAFD", "MT29F2G01ABAGD", "GD5F1GQ5UE", "MX35LF2GE4AD"]
SLC = {name: {"part": name} for name in [*SPI_PARTS, "MT29F2G08ABAEA"]}
LDPC = {
    **{x: {"cell": x, "page_size": 2048, "oob_size": 64} for x in ("slc", "mlc", "tlc", "qlc")},
    **{f"{x} tlc": {"part": x, "profile": "tlc"} for x in ("W25N01GV", "MX35LF2GE4AD")},
}
KINDS = {"released": {"page_size": 2048}, **SLC, **LDPC}
RAW = {"raw": True, "spare": True}
FF = b"\xff"


def chip(kind, blocks=2):
    return Flash(blocks=blocks, **KINDS[kind])


@pytest.fixture
def dump(tmp_path):
    return tmp_path / "dump"


def exported(flash, dump, **options):
    flash.export_dump(out := dump.with_name("out"), **options)
    return out.read_bytes()


def noise(count, oob_size, *, marker=b""):
    rng = random.Random(count)
    return [
        rng.randbytes(2048) + marker + rng.randbytes(oob_size - len(marker)) for _ in range(count)
    ]


def awkward(oob_size):
    """Four blocks: one bit in each spare byte of a blank page, blanks, and noise all over."""
    records = [FF * (2048 + oob_size)] * 192 + noise(64, oob_size)
    for offset in range(min(oob_size, 128)):
        records[2 + offset] = FF * (2048 + offset) + b"\xfe" + FF * (oob_size - offset - 1)
    records[140] = b"\x7f" + FF * (2047 + oob_size)
    records[191] = FF * 2048 + b"\x00\x5a" + FF * (oob_size - 2)
    return b"".join(records)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("raw", [False, True])
def test_any_dump_comes_out_of_an_image_as_it_went_in(dump, tmp_path, kind, raw):
    with Flash.create(tmp_path / "img", blocks=4, **KINDS[kind]) as flash:
        every_cell = raw and kind not in LDPC
        dump.write_bytes(awkward(flash.raw_page_size - 2048 if every_cell else flash.oob_size))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*if they are the host's ECC")
            flash.import_dump(dump, spare=True, raw=raw)
    with Flash.open(tmp_path / "img", readonly=True) as flash:
        assert exported(flash, dump, spare=True, raw=raw) == dump.read_bytes()
        assert {2, 3} <= set(flash.bad_blocks())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("page", [0, 1, 2, 62, 63])
@pytest.mark.parametrize("offset", [0, 1])
def test_a_mark_counts_in_the_first_second_or_last_page(dump, kind, page, offset):
    flash = chip(kind)
    content = bytearray(FF * (128 * (size := 2048 + flash.oob_size)))
    content[(64 + page) * size + 2048 + offset] = 0xF0
    dump.write_bytes(content)
    flash.import_dump(dump, spare=True)
    width = flash.part._fields["mark_bytes"] if flash.part else 1
    assert flash.bad_blocks() == [1] * (page in (0, 1, 63) and offset < width)
    assert exported(flash, dump, spare=True) == content


@pytest.mark.parametrize("kind", [*SPI_PARTS, "W25N01GV tlc"])
def test_imported_pages_read_clean_at_the_pins(dump, kind):
    flash = chip(kind)
    records = noise(3, flash.oob_size, marker=FF * 2)
    dump.write_bytes(b"".join(records))
    assert flash.import_dump(dump, spare=True) == 3
    bus, parity = SpiBus(flash), flash._chip.sizes()["parity_bytes"]
    own = [x for x in range(2048 + flash.oob_size) if x - 2048 not in parity]
    for page, record in enumerate(records):
        bus.transfer([0x13, 0, 0, page])
        bus.wait()
        assert bus.transfer([0x0F, 0xC0], read=1) == b"\0"
        found = bus.transfer([0x03, 0, 0, 0], read=len(record))
        assert [found[x] for x in own] == [record[x] for x in own]


def test_pages_imported_without_a_spare_area_are_exported_with_the_chips_parity(dump):
    dump.write_bytes(random.Random(1).randbytes(2048))
    (flash := chip("W25N01GV")).import_dump(dump)
    assert exported(flash, dump, spare=True, trim=True) == flash.read_raw(0, 0).data


@pytest.mark.parametrize("kind", SLC)
def test_a_raw_dump_of_a_part_decodes_on_another(dump, kind):
    (old := chip(kind)).write(data := random.Random(1).randbytes(5 * 2048))
    old.export_dump(dump, **RAW)
    assert dump.stat().st_size == 128 * old.raw_page_size
    assert (new := chip(kind)).import_dump(dump, **RAW) == 5
    assert new.read_all().data == data


@pytest.mark.parametrize("kind", LDPC)
def test_a_raw_dump_has_the_ldpc_parity_if_there_is_any(dump, kind):
    (old := chip(kind)).write(data := random.Random(1).randbytes(5 * 2048))
    with pytest.warns(AssumptionWarning, match=rf"2048\+{old.raw_page_size - 2048} .*oob_size=64"):
        old.export_dump(dump, **RAW)
    (new := chip(kind)).import_dump(dump, **RAW)
    assert new.read_all().data == data
    with pytest.warns(AssumptionWarning, match="past the end .*5, from block 0 page 0"):
        assert len(exported(old, dump, raw=True, oob_size=64)) == 128 * 2112


@pytest.mark.parametrize("kind", ["slc", "mlc", "tlc", "qlc", "W25N01GV tlc"])
def test_one_bit_past_the_spare_area_widens_a_raw_dump(dump, kind):
    for tail in (b"\x7f", b"\0"):
        (flash := chip(kind)).program_raw(0, 3, FF * 2111 + tail)
        assert len(exported(flash, dump, trim=True, **RAW)) == 4 * 2112
    for tail in (b"\xfe", FF * (flash.raw_page_size - 2113) + b"\xfe"):
        (flash := chip(kind)).program_raw(0, 3, FF * 2112 + tail)
        with pytest.warns(AssumptionWarning, match="not of 2048.64"):
            assert exported(flash, dump, trim=True, **RAW).endswith(flash.read_raw(0, 3).data)


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("oob_size", [64, 128])
def test_a_part_that_hides_its_parity_takes_dumps_with_and_without(dump, raw, oob_size):
    flash, records = chip("MX35LF2GE4AD"), noise(3, oob_size, marker=FF * 2)
    dump.write_bytes(b"".join(records))
    if oob_size == 128 and not raw:
        with pytest.warns(AssumptionWarning, match="last 64 spare bytes .*not kept.*--raw"):
            flash.import_dump(dump, spare=True)
        records = [x[:2112] + FF * 64 for x in records]
    else:
        flash.import_dump(dump, spare=True, raw=raw)
    assert exported(flash, dump, raw=raw, oob_size=oob_size, trim=True) == b"".join(records)


def test_a_smaller_spare_area_is_filled_up_and_a_larger_one_refused(dump):
    flash, records = chip("GD5F1GQ5UE"), noise(2, 64, marker=FF)
    dump.write_bytes(b"".join(records))
    with pytest.raises(InputError, match=r"2 pages of 2048\+64 .*oob_size=64.*to the import"):
        flash.import_dump(dump, spare=True)
    flash.import_dump(dump, oob_size=64)
    assert exported(flash, dump, spare=True, trim=True) == b"".join(x + FF * 64 for x in records)
    assert exported(flash, dump, oob_size=64, trim=True) == dump.read_bytes()
    with pytest.raises(InputError, match=r"at most 64 spare bytes.*oob_size=128"):
        chip("W25N01GV").import_dump(dump, oob_size=128)
    with pytest.raises(InputError, match="disagree"):
        flash.import_dump(dump, spare=True, oob_size=0)


@pytest.mark.parametrize("kind", ["W25N01GV", "tlc", "W25N01GV tlc"])
@pytest.mark.parametrize("raw", [False, True])
def test_flips_in_a_blank_page_are_not_exported(dump, kind, raw):
    (flash := chip(kind)).flip_bits(0, 0, [*range(0, 4000, 7), 8 * 2048, 8 * 2050])
    assert exported(flash, dump, spare=True, raw=raw) == FF * 128 * 2112


def test_a_page_past_the_strength_is_not_exported_even_if_the_ecc_passes_it(dump):
    (flash := Flash(part="MT29F1G01ABAFD", blocks=1)).write(b"right")
    flash.flip_bits(0, 0, range(9))
    with pytest.raises(UncorrectableError, match="block 0 page 0 is lost,"):
        flash.export_dump(dump)
    # Flips that make one codeword into another pass any ECC.
    (other := Flash(part="MT29F1G01ABAFD", blocks=1)).write(b"other")
    (flash := Flash(part="MT29F1G01ABAFD", blocks=1)).write(b"right")
    pair = (int.from_bytes(x.read_raw(0, 0).data, "little") for x in (flash, other))
    differ = next(pair) ^ next(pair)
    flash.flip_bits(0, 0, [x for x in range(differ.bit_length()) if differ >> x & 1])
    with pytest.raises(UncorrectableError, match="miscorrects"):
        flash.export_dump(dump, spare=True)
    assert not dump.exists()


@pytest.mark.parametrize("progress", [0.02, 0.5])
@pytest.mark.parametrize("programs", [1, 2])
def test_a_torn_page_of_a_part_is_not_exported(dump, progress, programs):
    flash = chip("W25N01GV")
    if programs == 2:
        flash.program(0, 0, bytes(512))
    tear(flash, lambda: flash.program(0, 0, FF * 512 + bytes(512)), progress)
    with pytest.raises(UncorrectableError, match="is lost"):
        flash.export_dump(dump, spare=True)


@pytest.mark.parametrize("kind", ["W25N01GV", "released"])
def test_export_names_a_torn_page_that_still_decodes(dump, kind):
    tear(flash := chip(kind), lambda: flash.write(bytes(2048)), 0.999)
    with pytest.warns(AssumptionWarning, match="torn pages .*1, from block 0 page 0"):
        assert exported(flash, dump, trim=True) == bytes(2048)
