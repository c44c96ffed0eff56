"""The ONFI bus as Linux drives it, on parts and on other chips."""

import random

import bchlib
import pytest
from onfi_support import send, status
from spi_support import DATA, crc16

from qmbc_emu import BusError, Failing, Faults, Flash, RuleError
from qmbc_emu.onfi import OnfiBus

PART = "MT29F2G08ABAEA"
ECC_ON, ECC_OFF = "CEF A90 W08000000", "CEF A90 W00000000"
READ = "C00 A0000000000 C30"


def parameters(bus):
    page = send(bus, "CEC A00 R256")
    assert crc16(page[:254]) == int.from_bytes(page[254:], "little")
    return page


@pytest.mark.parametrize(
    ("part", "device", "blocks"), [(PART, 0xDA, 2048), ("MT29F4G08ABADA", 0xDC, 4096)]
)
def test_linux_would_use_the_on_die_ecc(part, device, blocks):
    bus = OnfiBus(Flash(part=part))
    page, off = parameters(bus), send(bus, "C90 A00 R8")
    on = send(bus, f"{ECC_ON} C90 A00 R8")
    assert (off[:4], off[5:], off[4] & 0x83) == (bytes([0x2C, device, 0x90, 0x95]), bytes(3), 2)
    assert (on[4], parameters(bus)) == (off[4] | 0x80, page)
    assert (page[64], page[84], page[101], page[102], page[110], page[112]) == (
        0x2C,
        64,
        0x23,
        1,
        4,
        4,
    )
    assert int.from_bytes(page[96:100], "little") == blocks


@pytest.mark.parametrize("part", [PART, "MT29F4G08ABADA"])
def test_linux_counts_the_flips_that_the_status_tells_of(part):
    bus = OnfiBus(flash := Flash(part=part))
    send(bus, f"{ECC_ON} C80 A0000000000 W{DATA.hex()} C10")
    flips = [4096, 8 * (2048 + 20), 8 * (2048 + 31), 4100, 5000]
    for count in range(6):
        flash.flip_bits(0, 0, flips[:count])
        mended = send(bus, f"{ECC_ON} {READ} R2112")
        assert status(bus) == [0xE0, 0xE8, 0xE8, 0xE8, 0xE8, 0xE1][count]
        raw = send(bus, f"{ECC_OFF} {READ} R2112")
        assert (int.from_bytes(raw) ^ int.from_bytes(mended)).bit_count() == count % 5


def test_software_bch_in_sub_pages():
    bus, code = OnfiBus(flash := Flash(part=PART)), bchlib.BCH(4, m=13)
    for i in range(4):
        step, place = DATA[512 * i :][:512], 2112 - 28 + 7 * i
        where, parity = (x.to_bytes(2, "little").hex() for x in (512 * i, place))
        send(bus, f"C80 A{where}000000 W{step.hex()} C85 A{parity} W{code.encode(step).hex()} C10")
        assert status(bus) == 0xE0
    flash.flip_bits(0, 0, [4096, 4097, 4098])
    raw = send(bus, f"{READ} R2112")
    assert [code.decode(raw[512 * i :][:512], raw[2084 + 7 * i :][:7]) for i in range(4)] == [
        0,
        3,
        0,
        0,
    ]
    with pytest.raises(RuleError, match="too many programs"):
        send(bus, "C80 A0208000000 W00 C10")


@pytest.mark.parametrize("size", [16, 64, 224])
def test_oob_size_is_the_spare_size_with_ecc_on_or_off(size):
    bus = OnfiBus(flash := Flash(page_size=2048, oob_size=size))
    page = DATA + b"\xff" + DATA[: size - 1]
    assert send(bus, f"C80 A00000000 W{page.hex()} C10 C00 A00000000 C30 R{len(page)}") == page
    stated = parameters(bus)
    send(bus, ECC_OFF)
    assert (stated[84], stated[101], stated[110], parameters(bus)) == (size, 0x22, 1, stated)
    assert stated[112] == {16: 1, 64: 9, 224: 33}[size]
    assert (flash.oob_size, flash.spare_size) == (size, size - 1)


def test_chips_without_oob_size_keep_their_geometry():
    pages = (parameters(OnfiBus(Flash(page_size=2048, spare_size=x))) for x in (None, 64))
    assert [(page[84], page[101]) for page in pages] == [(17, 0x23), (65, 0x23)]


@pytest.mark.parametrize("options", [{}, {"oob_size": 64}, {"part": PART, "blocks": 1024}])
@pytest.mark.parametrize("third", ["", "00"])
def test_a_small_chip_takes_two_row_cycles_or_three(options, third):
    bus, row = OnfiBus(flash := Flash(**options)), f"c100{third}"
    send(bus, f"{ECC_ON} C80 A0000{row} W4142 C10 C80 A0000c200{third} C85 A0100 W43 C10")
    assert (flash.read(3, 1).data[:2], flash.read(3, 2).data[:2]) == (b"AB", b"\xffC")
    assert send(bus, f"C00 A0100{row} C30 R1 C60 A{row} CD0 C00 A0100{row} C30 R1") == b"B\xff"


@pytest.mark.parametrize(
    ("blocks", "script", "message"),
    [
        (1025, "C60 A0000 CD0", "2 of 3 address cycles"),
        (8, "C60 A0002 CD0", "in state .*block is 8"),
        (8, "C00 A00000002 C30", "in state .*block is 8"),
        (8, "C80 A00000002 W00", "in state .*block is 8"),
        (8, "C80 A20100000 W0000", "in state .*1 byte from column"),
    ],
)
def test_two_row_cycles_are_checked_too(blocks, script, message):
    with pytest.raises(BusError, match=message):
        send(OnfiBus(Flash(blocks=blocks)), script)


@pytest.mark.parametrize("script", ["CFF", "CEF A01 W00000000", "CEE A01"])
def test_reset_and_features_go_busy(script):
    plain, part = (OnfiBus(Flash(part=x), auto_wait=False) for x in (None, PART))
    for bus in (plain, part):
        assert send(bus, f"{script} C70 R5") == b"\x80\x80\x80\x80\xe0"
        send(bus, script)
    assert send(plain, "C90 A20 R4") == b"ONFI"
    with pytest.raises(BusError, match="busy"):
        part.command(0x90)
    assert send(part, "C70 R5 CEE A90 C70 R5 C00 R4")[-4:] == bytes(4)


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("options", [{}, {"part": PART}])
def test_a_reset_tears_only_what_is_under_way(options, stored, tmp_path):
    flash = Flash.create(tmp_path / "a.img", **options) if stored else Flash(**options)
    bus, program = OnfiBus(flash), f"W{DATA.hex()} C10"
    send(bus, f"{ECC_ON} C80 A0000000000 {program} C70 R5 CFF C80 A0000010000 {program} CFF")
    assert flash.page_states(0)[:2] == ["programmed", "torn"]
    assert [x.outcome for x in flash.log if x.operation == "program"] == ["ok", "torn"]
    assert flash.counters.busy_us == 1.5 * flash.profile.program_us
    assert (flash.read(0, 0).data[:2048], flash.read(0, 1).ok) == (DATA, False)
    send(bus, f"C80 A0000020000 {program}")
    flash.read(0, 0)
    send(bus, "CFF C60 A000000 CD0 CFF")
    assert (flash.page_states(0)[:4], flash.powered) == (["torn"] * 3 + ["blank"], True)
    flash.verify()
    with pytest.raises(RuleError, match="erase that did not finish"):
        flash.program(0, 5, b"x")


def test_a_torn_second_program_spares_the_first():
    bus = OnfiBus(flash := Flash(part=PART))
    send(bus, f"{ECC_ON} C80 A0000000000 W{DATA[:512].hex()} C10")
    send(bus, f"C80 A0002000000 W{random.Random(2).randbytes(512).hex()} C10 CFF")
    assert flash.read(0, 0).sectors == (0, None, 0, 0)


def test_status_after_a_refused_command_and_after_the_parameter_page():
    bus = OnfiBus(Flash(faults=Faults(failing=[Failing("erase", 1)])))
    send(bus, "C80 A0000000000 W00 C10")
    with pytest.raises(BusError):
        bus.command(0x42)
    assert status(bus) == 0xE0
    with pytest.raises(RuleError):
        send(bus, "C80 A0000000000 W00 C10")
    assert status(bus) == 0xE1
    assert (
        send(bus, "C60 A400000 CD0 C70 R5 CEC A00 C70 R5 C00 R4")[4:]
        == b"\xe1\x80\x80\x80\x80\xe0ONFI"
    )


@pytest.mark.parametrize("options", [{"part": PART}, {"page_size": 2048, "oob_size": 64}])
@pytest.mark.parametrize("ecc", [ECC_ON, ECC_OFF])
@pytest.mark.parametrize("page", [0, 1, 63])
def test_a_mark_of_two_bytes_after_a_failed_erase(options, ecc, page):
    flash = Flash(**options, faults=Faults(failing=[Failing("erase", 0)]))
    bus, address = OnfiBus(flash), f"A0008{page:02x}0000"
    send(bus, f"{ecc} C60 A000000 CD0 C80 {address} W0000 C10")
    assert (status(bus), send(bus, f"C00 {address} C30 R3")) == (0xE0, b"\0\0\xff")
    assert flash.bad_blocks() == [0]


@pytest.mark.parametrize("script", ["CEE A01", "CEF A01 W00000000", "CEC A00", READ])
def test_a_reset_during_something_else_spares_a_finished_program(script):
    send(OnfiBus(flash := Flash()), f"C80 A0000000000 W41 C10 C70 R5 {script} CFF")
    assert flash.page_states(0)[0] == "programmed"


def test_a_reset_spares_what_another_bus_has_waited_for():
    first, second = OnfiBus(flash := Flash()), OnfiBus(flash)
    send(first, "C80 A0000000000 W41 C10")
    send(second, "C80 A0000010000 W42 C10 C70 R5")
    send(first, "CFF")
    assert flash.page_states(0)[:2] == ["programmed"] * 2


@pytest.mark.parametrize("share", [0.05, 0.25])
def test_linux_counts_the_flips_of_the_papers_chip(share):
    """On status bit 3 it reads the page again raw, and rejects more flips than the strength."""
    bus = OnfiBus(flash := Flash(part=PART, profile="tlc", blocks=2))
    send(bus, f"{ECC_ON} C80 A00000000 W{DATA.hex()} C10")
    flash.inject(eps={1: share})
    corrected = send(bus, "C00 A00000000 C30 R2112")
    assert (corrected[:2048], status(bus)) == (DATA, 0xE8)
    raw = send(bus, "CEF A90 W00000000 C00 A00000000 C30 R2112")
    flips = (int.from_bytes(raw) ^ int.from_bytes(corrected)).bit_count()
    assert (flips, status(bus)) == (1 if share < 0.1 else 4, 0xE0)


@pytest.mark.parametrize("part", [None, PART])
def test_no_reset_tears_a_page_that_has_aged(part):
    bus = OnfiBus(flash := Flash(part=part), auto_wait=False)
    send(bus, "C80 A0000000000 W41 C10")
    flash.age(days=1)
    assert bus.ready == bool(part)
    send(bus, "CFF")
    assert flash.page_states(0)[0] == "programmed"
