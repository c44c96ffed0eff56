"""The pytest fixtures make real parts, and markers combine. These tests use the fixtures."""

import pytest

pytestmark = pytest.mark.flash(page_size=512, spare_size=8, blocks=4)


@pytest.mark.flash(part="W25N01GV")
def test_a_nearer_part_brings_its_own_page(flash, flash_seed):
    assert (flash.part.name, flash.page_size, flash.oob_size) == ("W25N01GV", 2048, 64)
    assert (flash.cell, flash.blocks, flash.seed) == ("slc", 4, flash_seed)


@pytest.mark.flash(oob_size=16)
def test_a_nearer_oob_size_displaces_the_spare_size(flash):
    assert (flash.page_size, flash.oob_size) == (512, 16)


@pytest.mark.flash(part="GD5F1GQ5UE")
class TestAPartForAClass:
    @pytest.mark.flash("mlc", blocks=8)
    def test_a_test_adds_cells(self, flash):
        assert (flash.part.name, flash.cell, flash.blocks) == ("GD5F1GQ5UE", "mlc", 8)

    @pytest.mark.flash(part=None)
    def test_a_test_does_without(self, flash):
        assert (flash.part, flash.page_size) == (None, 512)


def test_make_flash_takes_a_part(make_flash):
    assert make_flash(part="MT29F2G01ABAGD").blocks == 2048
