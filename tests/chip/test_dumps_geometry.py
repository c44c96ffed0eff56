"""Dumps whose length misleads, and dumps that meet bad blocks."""

import math
import random
import warnings

import pytest
from support import SAMPLES

from qmbc_emu import AssumptionWarning, Faults, Flash, InputError, RuleError

pytestmark = pytest.mark.filterwarnings("error::qmbc_emu.AssumptionWarning")

OOB, MARKED, TWO_BLOCKS, SHORT = (
    SAMPLES / "dumps" / f"{name}.bin"
    for name in ("oob_512_16", "marker_on_page1", "two_blocks", "short_tail")
)
RAW = {"raw": True, "spare": True}


def small(**options):
    spare = {} if "spare_size" in options else {"oob_size": 16}
    return Flash(**{"blocks": 16, "pages_per_block": 4, "page_size": 512} | spare | options)


def first_bytes(flash):
    return {address: flash.read(*address).data[0] for address in flash.written_pages()}


def pages(count, page_size, oob_size, marker=b"\xff\xff"):
    rng = random.Random(count)
    return b"".join(
        rng.randbytes(page_size) + (marker + rng.randbytes(oob_size))[:oob_size]
        for _ in range(count)
    )


@pytest.fixture
def dump(tmp_path):
    return tmp_path / "dump"


def test_a_datasheets_spare_area_includes_the_marker(dump):
    flash = small()
    assert flash.import_dump(OOB, spare=True) == 32
    assert flash.read_all().data == b"".join(bytes([x]) * 512 for x in range(32))
    flash.export_dump(dump, spare=True, trim=True)
    assert dump.read_bytes() == OOB.read_bytes()
    with pytest.raises(InputError, match=r"chip with --oob-size 16 \(oob_size=16\), since spare_s"):
        small(spare_size=16).import_dump(OOB, spare=True)


@pytest.mark.parametrize("options", [{}, {"spare_size": 16}, {"spare_size": 4}])
def test_a_size_that_also_fits_a_spare_area_is_noted(options):
    note = r"read as 33 pages of 512 bytes.* also fits 32 pages of 512\+16 .*line up.*oob_size=0"
    with pytest.warns(AssumptionWarning, match=note) as caught:
        assert small(**options).import_dump(OOB) == 33
    assert [x.filename for x in caught] == [__file__]
    assert small(**options).import_dump(OOB, oob_size=0) == 33


def test_a_note_that_is_made_an_error_changes_nothing():
    with pytest.raises(AssumptionWarning):
        (flash := small()).import_dump(OOB)
    assert flash.written_pages() == []


def test_plain_pages_that_are_said_to_have_a_spare_area_are_noted(dump):
    dump.write_bytes(pages(33, 512, 0))
    with pytest.warns(AssumptionWarning, match="33 pages of 512 .*marked bad.*leave out --spare"):
        small().import_dump(dump, spare=True)


def test_whole_blocks_either_way_are_noted_whatever_the_markers_say(dump):
    dump.write_bytes(pages(128, 512, 16))
    with pytest.warns(AssumptionWarning, match="also fits 132 pages of 512 bytes"):
        small(blocks=40).import_dump(dump, spare=True)


def test_another_usual_spare_size_is_noted(dump):
    dump.write_bytes(pages(33, 2048, 128))
    with pytest.warns(AssumptionWarning, match=r"34 pages of 2048\+64 .*33 pages of 2048\+128"):
        Flash(part="W25N01GV", blocks=1).import_dump(dump, spare=True)


def test_a_whole_chip_with_its_spare_area_is_too_long_without(dump):
    dump.write_bytes(pages(64, 512, 16))
    with pytest.raises(InputError, match=r"more pages .* 64 pages of 512\+16 .*give --spare"):
        small().import_dump(dump)


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize(("count", "oob_size"), [(34, 64), (33, 128)])
def test_between_a_chips_two_sizes_the_markers_decide_or_the_user(dump, raw, count, oob_size):
    def imported(**options):
        return Flash(part="MX35LF2GE4AD", blocks=1).import_dump(dump, raw=raw, **options)

    dump.write_bytes(pages(count, 2048, oob_size))
    with pytest.warns(AssumptionWarning) as caught:
        assert imported(spare=True) == count
    assert "since their bad-block markers line up" in str(caught[0].message)
    dump.write_bytes(pages(count, 2048, oob_size, marker=b""))
    with pytest.raises(InputError, match=r"does not tell.*--oob-size 64.* or --oob-size 128"):
        imported(spare=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the last 64 spare bytes")
        assert imported(oob_size=oob_size) == count


def test_between_page_and_cells_the_decoder_decides(dump):
    old, new = small(blocks=256), small(blocks=256)
    count = 528 // math.gcd(528, old.raw_page_size)
    old.write(data := pages(count, 512, 0))
    old.export_dump(dump, raw=True, oob_size=old.raw_page_size - 512, trim=True)
    with pytest.warns(AssumptionWarning, match=r"since they decode.*also fits .*512\+16"):
        assert new.import_dump(dump, **RAW) == count
    assert new.read_all().data == data


def test_the_room_on_the_chip_decides(dump):
    dump.write_bytes(pages(17 * 33 * 64, 0, 128, marker=b""))
    with pytest.warns(AssumptionWarning, match=r"2048\+128 bytes, since the chip has no room"):
        assert Flash(part="MX35LF2GE4AD", blocks=33).import_dump(dump, **RAW) == 33 * 64


@pytest.mark.parametrize("raw", [False, True])
def test_a_mark_in_the_second_page_makes_the_block_bad(dump, raw):
    flash = small(blocks=2)
    assert flash.import_dump(MARKED, spare=True, raw=raw) == 0
    assert flash.bad_blocks() == [1]
    flash.import_dump(MARKED, spare=True, raw=raw)  # a mark may meet a marked block
    flash.export_dump(dump, spare=True, raw=raw)
    assert dump.read_bytes() == MARKED.read_bytes()


def test_bad_blocks_are_skipped_if_asked(dump):
    flash = small(blocks=4, faults=Faults(bad_blocks=[1]))
    with pytest.raises(RuleError, match=r"block 1 is marked bad.*--skip-bad \(skip_bad=True\)"):
        flash.import_dump(TWO_BLOCKS)
    assert flash.counters.programs == 0
    assert flash.import_dump(TWO_BLOCKS, skip_bad=True) == 8
    assert first_bytes(flash) == {(x // 4 * 2, x % 4): x for x in range(8)}
    assert flash.export_dump(dump, skip_bad=True) == 12
    assert flash.export_dump(dump, skip_bad=True, trim=True) == 8
    assert dump.read_bytes() == TWO_BLOCKS.read_bytes()
    with pytest.raises(InputError, match="more pages than the chip's 4 in good blocks"):
        small(blocks=2, faults=Faults(bad_blocks=[1])).import_dump(TWO_BLOCKS, skip_bad=True)


def test_a_lenient_chip_takes_pages_for_a_marked_block_with_a_note():
    (flash := small(strict=False)).mark_bad(1)
    with pytest.warns(AssumptionWarning, match="block 1 is marked bad.*--skip-bad"):
        assert flash.import_dump(TWO_BLOCKS) == 8


def test_a_dump_may_start_at_any_block(dump):
    flash = small(blocks=6, faults=Faults(bad_blocks=[1, 3]))
    with pytest.raises(RuleError, match="block 3 is marked bad"):
        flash.import_dump(TWO_BLOCKS, start_block=2)
    flash.program(0, 0, b"x")
    flash.import_dump(TWO_BLOCKS, start_block=2, skip_bad=True)
    assert {block for block, _ in flash.written_pages()} == {0, 2, 4}
    flash.export_dump(dump, start_block=2, skip_bad=True, trim=True)
    assert dump.read_bytes() == TWO_BLOCKS.read_bytes()
    assert flash.export_dump(dump, start_block=5, trim=True) == 0
    with pytest.raises(InputError, match="chip's 4 from block 5 on"):
        flash.import_dump(TWO_BLOCKS, start_block=5)
    with pytest.raises(InputError, match="start_block is 6"):
        flash.import_dump(TWO_BLOCKS, start_block=6)


def test_a_short_tail_is_padded_if_asked():
    with pytest.raises(InputError, match=r"700 bytes.*--pad \(pad=True\)"):
        (flash := small()).import_dump(SHORT)
    assert flash.import_dump(SHORT, pad=True) == 2
    assert flash.read_all().data == SHORT.read_bytes().ljust(1024, b"\xff")
    with pytest.warns(AssumptionWarning, match=r"also fits 8 pages of 512\+16"):
        small().import_dump(MARKED, pad=True)


def test_the_command_line_says_how_it_took_the_dump(cli, tmp_path):
    for name in "abc":
        small(blocks=12, faults=Faults(bad_blocks=[1] * (name == "c"))).save(tmp_path / name)
    assert "note: " in cli("import a", OOB).err
    assert cli("import b --oob --json", MARKED).json == {
        "pages": 0,
        "oob_size": 16,
        "marked_bad": [1],
    }
    assert "48 pages of 512+16 bytes" in cli("export b --raw --oob --out out").out
    assert cli("export a --raw --spare --out out --json").json["oob_size"] > 16
    assert "--skip-bad" in cli("import c", TWO_BLOCKS, status=2).err
    cli("import c --skip-bad --start-block 1 --pad --oob-size 0", SHORT)
    cli("export c --skip-bad --start-block 1 --trim --out out")
    assert (tmp_path / "out").read_bytes() == SHORT.read_bytes().ljust(1024, b"\xff")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (pages(32, 4096, 128), r"32 pages of 4096\+128 bytes.*--page-size 4096"),
        (pages(128, 4096, 128), r"128 pages of 4096\+128 bytes"),
        (pages(33 * 64, 2048, 0), r"2,112 pages of 2048 bytes.*most blocks are marked bad"),
        (pages(128, 2048, 64, b"\0"), "most (of its )?blocks"),
    ],
    ids=["one block", "another page size", "no spare area", "all marked"],
)
def test_a_dump_of_another_chip_is_not_read_silently(dump, content, words):
    dump.write_bytes(content)
    with pytest.raises(AssumptionWarning, match=words):
        Flash(part="W25N01GV", blocks=32).import_dump(dump, spare=True)


@pytest.mark.parametrize(("strict", "error"), [(True, RuleError), (False, AssumptionWarning)])
def test_a_dump_does_not_silently_spoil_a_parts_page(dump, strict, error):
    (flash := Flash(part="W25N01GV", blocks=2, strict=strict)).program(1, 0, b"old")
    dump.write_bytes(pages(2, 2048, 0))
    with pytest.raises(error, match="block 1 page 0 is programmed"):
        flash.import_dump(dump, start_block=1)
    dump.write_bytes(b"\xff" * 2048 + pages(1, 2048, 0))
    assert flash.import_dump(dump, start_block=1) == 1
    assert flash.read(1, 0).data[:3] == b"old"


def test_a_hosts_ecc_in_the_dump_of_a_parallel_part_is_noted(dump):
    old, new = (Flash(part="MT29F2G08ABAEA", blocks=1) for _ in range(2))
    dump.write_bytes(pages(64, 2048, 64))
    with pytest.raises(AssumptionWarning, match="host's ECC, give --raw"):
        new.import_dump(dump, spare=True)
    old.write(b"own parity")
    old.export_dump(dump, spare=True)
    assert new.import_dump(dump, spare=True) == 1
