"""The terminal UI on a real part, and the page view's reasons behind it."""

import pytest
from tui_support import driven

from qmbc_emu import Flash


def part(*bits):
    flash = Flash(part="W25N01GV", blocks=2)
    flash.program(0, 0, b"Hello, part")
    flash.flip_bits(0, 0, bits)
    return flash


@driven(flash=lambda: Flash(page_size=64, blocks=2))
async def test_a_new_chip_can_be_a_part(user, folder):
    await user.press("n")
    await user.submit(file="p.img", page_size="4K", part="gd5f1gq5ue")
    assert "2048+128" in user.words
    await user.submit(page_size="")
    assert (user.session.flash.cell, user.session.flash.blocks) == ("slc", 1024)
    assert "BCH: 4 bits in each 512 bytes" in user.screen
    await user.press("n")
    await user.submit(file="", part="", profile="slc", blocks=2, page_size=512, oob_size=16)
    assert (user.session.flash.part, user.session.flash.oob_size) == (None, 16)
    await user.press("o")
    await user.submit(text="p.img")
    assert "GD5F1GQ5UE: SLC, 128 MiB" in user.screen


@driven(flash=lambda: part(8 * (2048 + 20)))
async def test_flips_are_followed_through_the_tabs(user, folder):
    await user.press("2", "n")
    assert "bit 0 of spare byte 20" in user.screen
    assert "Sector 1 has 1 bit flipped" in user.words
    await user.press("3", "home", "f", "4", "s")
    assert "0 1 corrected 1" in user.words
    assert user.screen.count("corrected") == 1
    await user.press("r", "d")
    assert "1 1 corrected 1" in user.words
    assert "Hello, part" in user.screen
    assert user.notices == ["The W25N01GV has one decoder, BCH."]
    await user.press("3", "f", "4", "r")
    assert "0 2 uncorrectable" in user.words
    assert "soft" not in user.screen


@driven(flash=lambda: part(0, 1, 3, 4, 5))
async def test_a_miscorrection_is_named_wherever_the_page_is_read(user, folder):
    await user.press("4", "r")
    assert "0 5 miscorrected" in user.words
    await user.press("5", "r")
    assert "LOST, miscorrected" in user.screen
    await user.press("1", "r")
    assert "page 0 was miscorrected" in user.notices[-1]


@pytest.mark.parametrize(
    ("page", "bits", "reason"),
    [
        (0, [], "No sector has a flipped bit"),
        (0, [0, 4100], "corrected 2 bits; the worst sector had 1 of the 1"),
        (0, [4100, 4101], "Sector 1 has 2 flipped bits, and BCH corrects 1."),
        (0, [0, 1, 3, 4, 5], "It miscorrected"),
        (1, [], "The page is blank"),
        (1, [7], "reads as erased. BCH corrected 1 bit;"),
    ],
)
def test_the_reason_of_a_decode(page, bits, reason):
    (flash := part()).flip_bits(0, page, bits)
    assert reason in flash.inspect(0, page).decode().reason


def test_a_second_program_is_not_blamed_on_flips():
    (flash := part()).program(0, 0, b"Goodbye")
    assert "parity of sector 0 does not fit" in flash.inspect(0, 0).decode().reason
