"""A user's layer or victim, and the checks that it is given."""

import runpy

import pytest
from drive_support import PAGE, ruin, small_chip, used_drive
from support import ROOT

from qmbc_emu import Flash, InputError, OperationFailed, UncorrectableError
from qmbc_emu.drive import Drive, DriveReadOnly, Workload, replay
from qmbc_emu.testing import LAYER_CHECKS, check_layer

EXAMPLE = ROOT / "examples/layer.py"
example = runpy.run_path(EXAMPLE)
LogLayer = example["LogLayer"]
TINY = {"blocks": 16, "pages_per_block": 9, "page_size": 64, "overprovision": 4.5}
SMALL_REPLAY = {"size": 2**18, "page_size": 512, "pages_per_block": 16, "channels": 1, "dies": 1}


@pytest.mark.parametrize("check", LAYER_CHECKS)
def test_the_example_passes(check):
    check_layer(EXAMPLE, check, **TINY)


class ForgetsTrims(LogLayer):
    trimmed = frozenset()

    def trim(self, page, count):
        self.trimmed |= set(range(page, page + count))

    def write(self, page, data):
        self.trimmed -= {page}
        super().write(page, data)

    def read(self, page):
        return bytes(self.nand.page_size) if page in self.trimmed else super().read(page)


class ContinuesItsBlock(LogLayer):
    def __init__(self, nand, pages=None):
        super().__init__(nand, pages)
        if pages is None:
            last = max(self.map.values()).block
            used = next((x for x in range(self.room) if nand.read(last, x).blank), None)
            if used is not None:
                self.head, self.written = last, [example["NOBODY"]] * used


class IgnoresWordLines(LogLayer):
    def __init__(self, nand, pages=None):
        nand.pages_per_word_line = 1
        super().__init__(nand, pages)


class KeepsFailedErases(LogLayer):
    def _erased_block(self):
        try:
            self.nand.erase(block := self.free.popleft())
        except OperationFailed:
            self.free.append(block)
        return block


class HasNoWitnesses(LogLayer):
    def _note(self, page, place):
        if place.page >= 0 and self.nand.read(place.block, place.page).ok:
            super()._note(page, place)


class WearsOutBadly(LogLayer):
    def _worn_out(self):
        self.map.clear()
        return super()._worn_out()


class LaundersLostPages(LogLayer):
    def _append(self, page, data):
        super()._append(page, bytes(self.nand.page_size) if data is None else data)


class DropsAFailedWordLine(LogLayer):
    def _program_line(self, line):
        return super()._program_line(line) or self.width > 1


class TrustsLateTears(LogLayer):
    def _recover(self):
        pass


class SuspectsOnlyTheNewest(LogLayer):
    def __init__(self, nand, pages=None):
        super().__init__(nand, pages)
        self.weak = [x for x in self.weak if self.map[x].sequence > self.sequence - 2 * self.width]


@pytest.mark.parametrize(
    ("layer", "check", "message"),
    [
        (ForgetsTrims, "model", "should have been trimmed"),
        (ContinuesItsBlock, "power_cuts", "programmed twice"),
        (ContinuesItsBlock, "repeated_cuts", "programmed twice"),
        (IgnoresWordLines, "gray_power_cuts", "runs failed"),
        (KeepsFailedErases, "bad_blocks", "erase that did not finish"),
        (HasNoWitnesses, "lost_pages", "should have"),
        (LaundersLostPages, "lost_pages", "reads as zeros"),
        (DropsAFailedWordLine, "bad_blocks", "should have"),
        (TrustsLateTears, "late_cuts", "runs failed"),
        (SuspectsOnlyTheNewest, "repeated_late_cuts", "should have|is lost"),
        (WearsOutBadly, "wear_out", "reads as zeros"),
    ],
)
def test_each_check_catches_its_mistake(layer, check, message):
    with pytest.raises(Exception, match=message) as caught:
        check_layer(layer, check, **TINY)
    assert f"in the check {check!r}" in caught.value.__notes__[-1]


def test_a_replay_times_a_layer_and_checks_its_bytes():
    reads = Workload("random", requests=50, read_share=1, request_size=512)
    options = SMALL_REPLAY | {"queue_depth": 1, "overprovision": 1}
    result = replay(reads, layer=LogLayer, **options)
    assert (result.ok, result.read_latency_us.p99, result.settings["layer"]) == (
        True,
        273,
        "LogLayer",
    )

    class Astray(LogLayer):
        def read(self, page):
            return super().read(page ^ (page < self.nand.blocks * 16))

    assert replay(reads, layer=Astray, **options).wrong == 50


def test_a_layers_errors_keep_their_meaning():
    class Odd(LogLayer):
        def read(self, page):
            if page == 1:
                raise UncorrectableError("gone")
            return b"short" if page == 2 else super().read(page)

    drive = Drive.format(small_chip(), 1, layer=Odd)
    with pytest.raises(OSError, match="gone"):
        drive.read(PAGE, 1)
    drive.layer.read_only = "tired"
    with pytest.raises(DriveReadOnly, match="tired"):
        drive.write(0, b"x")
    assert drive.read_only == "tired"
    with pytest.raises(InputError, match=r"read\(2\) returned 5 bytes"):
        drive.read(2 * PAGE, 1)


def test_a_layer_on_an_image_that_is_open_for_reading(tmp_path):
    used_drive(layer=LogLayer)[0].flash.save(tmp_path / "x.img")
    with (
        Flash.open(tmp_path / "x.img", readonly=True) as flash,
        Drive(flash, layer=LogLayer) as drive,
    ):
        assert ("reading only" in drive.read_only, drive.stats.moved_pages) == (True, None)
        with pytest.raises(DriveReadOnly):
            drive.write(0, bytes(PAGE))


def test_a_mount_without_its_layer_asks_for_it():
    flash = Drive.format(small_chip(), 1, layer=LogLayer).flash
    with pytest.raises(InputError, match=r"has data.*--layer.*erases it"):
        Drive(flash)
    ruin(flash, 0)
    with pytest.raises(UncorrectableError, match=r"--layer.*erases it"):
        Drive(flash)


def test_a_named_layers_mistake_names_its_line(cli, tmp_path):
    text = EXAMPLE.read_text().replace("        self._append(page, data)", "        1 / 0")
    (tmp_path / "mine.py").write_text(text)
    line = text.splitlines().index("        1 / 0") + 1
    cli("create x.img --blocks 16")
    error = cli("drive format x.img --layer mine.py", status=2).err
    assert f"the layer mine.py raised ZeroDivisionError at mine.py, line {line}" in error
    assert "lacks format" in cli("drive format x.img --layer io:BytesIO", status=2).err
    assert cli("drive format x.img --json --layer", EXAMPLE).json["size"] == 819 * 4096


def test_the_victim_is_the_users(cli, tmp_path):
    seen = []

    def fullest(candidates):
        seen.extend(candidates)
        return max(candidates, key=lambda x: x.live)

    (bad, model), (good, _) = used_drive(victim=fullest), used_drive()
    assert bad.stats.moved_pages > 2 * good.stats.moved_pages
    assert all(0 < x.live < x.pages == 12 and x.erases > 0 for x in seen)
    model.verify(bad)
    with pytest.raises(InputError, match="one of the candidates"):
        used_drive(victim=lambda candidates: candidates[0].block)
    (tmp_path / "v.py").write_text("def victim(blocks):\n    print('hi')\n    return blocks[0]")
    runs = cli(
        "drive replay skewed --requests 900 --size 512KiB --page-size 512 --request-size 512 "
        "--pages-per-block 16 --channels 1 --dies 1 --json --victim greedy,cost-benefit,v.py"
    ).json["runs"]
    assert len({x["write_amplification"] for x in runs}) == 3
