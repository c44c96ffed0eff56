"""A power loss between commands is on the record, and a log needs a file of its own."""

import os
import subprocess
import sys

import pytest

from qmbc_emu import Flash
from qmbc_emu._bus.traffic import commands_of, load
from qmbc_emu.spi import SpiBus

DRIVER = """
from qmbc_emu import Flash
from qmbc_emu.onfi import OnfiBus
from qmbc_emu.spi import SpiBus

bus = SpiBus(flash := Flash(part="W25N01GV", blocks=8))
for command in ("1F A0 00", "06", "D8 00 00 40"):
    bus.transfer(bytes.fromhex(command))
flash.power_cycle()
flash.power_cycle()
bus.transfer(b"\\x06")
pins = OnfiBus(flash := Flash(blocks=4), auto_wait=False)
pins.command(0x60)
for _ in range(3):
    pins.address(0)
pins.command(0xD0)
flash.power_cycle()
"""


def drive(folder, log):
    with (folder / "out").open("w") as out:
        return subprocess.run(
            [sys.executable, "-c", DRIVER],
            env=os.environ | {"QMBC_EMU_BUS_LOG": log},
            cwd=folder,
            stdout=out,
            stderr=subprocess.PIPE,
            check=True,
        ).stderr


def test_a_power_cycle_that_tears_has_a_row(tmp_path):
    drive(tmp_path, "bus.csv")
    losses = [x for x in load(tmp_path / "bus.csv") if x.name == "power loss"]
    assert [(x.bus, x.number, x.repeats) for x in losses] == [("spi", 3, 1), ("onfi", 1, 1)]
    assert all("into the erase of block" in x.cautions[0] for x in losses)


def test_the_row_is_in_memory_too():
    bus = SpiBus(flash := Flash(part="W25N01GV", blocks=8))
    for command in ("1F A0 00", "06", "D8 00 00 40"):
        bus.transfer(bytes.fromhex(command))
    flash.power_cycle()
    last = commands_of(flash)[-1]
    assert (last.name, last.cautions) == ("power loss", (flash.log[-1].note,))


@pytest.mark.parametrize("log", ["-", "/dev/stdout"])
def test_standard_output_is_no_log(tmp_path, log):
    assert b"needs a file of its own" in drive(tmp_path, log)
    assert {x.name: x.read_text() for x in tmp_path.iterdir()} == {"out": ""}
