import csv
import random

import pytest
from onfi_support import send, status
from spi_support import crc16
from support import shared

from qmbc_emu import BusError, Failing, Faults, Flash, PowerLoss, RuleError
from qmbc_emu.onfi import OnfiBus

DATA = random.Random(1).randbytes(4096)


def test_the_parameter_page_describes_the_chip():
    flash = Flash(profile="cai2017-tlc", blocks=128, pages_per_block=32)
    bus = OnfiBus(flash)
    assert (status(bus), send(bus, "CFF C90 A20 R4"), crc16(b"123456789")) == (
        0xE0,
        b"ONFI",
        0x2771,
    )
    copies = send(bus, "CEC A00 R768")
    assert copies == copies[:256] * 3
    layout = csv.DictReader(shared("chips/onfi_parameter_page.csv").open())
    fields = {
        x["field"]: int.from_bytes(copies[int(x["offset"]) :][: int(x["bytes"])], "little")
        for x in layout
    }
    expected = {
        "data bytes per page": 4096,
        "spare bytes per page": 33,
        "pages per block": 32,
        "blocks per LUN": 128,
    }
    expected |= {
        "LUN count": 1,
        "address cycles": 0x23,
        "bits per cell": 3,
        "tPROG": 700,
        "tBERS": 5000,
        "CRC": crc16(copies[:254]),
    }
    assert {key: fields[key] for key in expected} == expected
    assert (fields["revision"] & 2, copies[180]) == (2, 8)


def test_program_read_and_erase_with_column_changes():
    flash = Flash()
    bus = OnfiBus(flash)
    send(bus, f"C80 A0000820000 W{DATA.hex()} C85 A0110 W746167 C10")
    assert (status(bus), flash.read(2, 2).data, flash.read(2, 2).spare[:3]) == (0xE0, DATA, b"tag")
    assert send(bus, "C00 A0800820000 C30 R4 C05 A0010 CE0 R4") == DATA[8:12] + b"\xfftag"
    assert send(bus, "C60 A800000 CD0 C00 A0000820000 C30 R4096") == b"\xff" * 4096


def test_status_is_busy_for_a_while_and_data_goes_on_after_it():
    flash = Flash()
    flash.write(DATA)
    bus = OnfiBus(flash, auto_wait=False)
    send(bus, "C00 A0000000000 C30")
    with pytest.raises(BusError, match='state "busy"'):
        bus.read(1)
    assert send(bus, "C70 R5") == b"\x80\x80\x80\x80\xe0"
    assert send(bus, "C00 R2 C70 R1 C00 R2") == DATA[:2] + b"\xe0" + DATA[2:4]
    send(bus, "C60 A000000 CD0")
    assert (bus.ready, bus.wait(), bus.ready) == (False, 5000, True)


def test_failures_show_in_the_status_and_marking_still_works():
    flash = Flash(faults=Faults(failing=[Failing("program", 0), Failing("erase", 0)]))
    bus = OnfiBus(flash)
    results = []
    for script in ("C60 A000000 CD0", "C80 A0000400000 W00 C10"):
        send(bus, script)
        results.append(status(bus))
    flash.strict = False
    for script in ("C80 A0000010000 W00 C10", "C80 A0000410000 W00 C10", "C80 A0010000000 W00 C10"):
        send(bus, script)
        results.append(status(bus))
    assert results == [0xE1, 0xE0, 0xE1, 0xE2, 0xE0]
    assert send(bus, "C00 A0010000000 C30 R1") == b"\0"
    flash.strict = True
    with pytest.raises(RuleError, match="marked bad"):
        send(bus, "C60 A000000 CD0")


def test_retry_modes_recover_an_aged_page_and_advise_a_rewrite():
    flash = Flash(profile="cai2017-tlc")
    flash.write(DATA)
    flash.age(pe_cycles=6500, days=1500)
    bus = OnfiBus(flash)
    assert send(bus, "C00 A0000000000 C30 R4096") != DATA
    assert status(bus) == 0xE1
    assert send(bus, "CEF A89 W04000000 CEE A89 R4 C00 A0000000000 C30 R4096") == b"\4\0\0\0" + DATA
    assert status(bus) == 0xE8


def test_without_ecc_the_vendor_features_give_partial_reads():
    flash = Flash()
    bus, raw = OnfiBus(flash), (DATA * 2)[: flash.raw_page_size]
    send(bus, f"CEF A90 W00000000 C80 A0000010000 W{raw.hex()} C10")
    read = f"C00 A0000010000 C30 R{len(raw)}"
    assert send(bus, read) == raw
    assert (
        send(bus, f"CEF AA0 W02000000 CEF AA2 W01000000 {read}")
        == flash.read_raw(0, 1, depth=2).unknown
    )
    assert flash.log[-1].latency_us == flash.log[-2].latency_us == 3 * 39
    send(bus, f"CEF AA0 W00020000 CEF AA1 W10270000 {read}")
    assert flash.log[-1].latency_us == 12 * 39


def test_a_power_cut_resets_the_features():
    flash = Flash()
    bus = OnfiBus(flash)
    flash.cut_power(0)
    with pytest.raises(PowerLoss):
        send(bus, "CEF A90 W00000000 C60 A000000 CD0")
    flash.power_on()
    assert send(bus, "CEE A90 R1") == b"\x08"


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("C30", 'command 0x30 is not allowed in state "idle"'),
        ("C42", "command 0x42"),
        ("A05", 'address 0x05 is not allowed in state "idle"'),
        ("C00 A0000 C30", "0x30 .* 2 of 5 address cycles.*expects an address cycle"),
        ("C60 A000000 A00", "expects command 0xD0"),
        ("C80 A0000000000 C00", '0x00 .* "data in for block 0 page 0"'),
        ("C80 A2010000000 W0102", "data 0x01 .* up to 1 byte,"),
        ("C00 A0000001000", "block is 64"),
        ("C00 AFFFF000000", "column is 65535"),
        ("C90 A20 R9", "a read of 9 bytes"),
        ("C05", "command 0x05"),
        ("CEF A77", "no feature 0x77"),
        ("CEF A89 W01000000", "read-retry mode 0x01"),
    ],
)
def test_a_wrong_sequence_names_the_state_and_the_byte(script, message):
    bus = OnfiBus(Flash())
    with pytest.raises(BusError, match=message):
        send(bus, script)
    assert send(bus, "CFF C90 A20 R4") == b"ONFI"
