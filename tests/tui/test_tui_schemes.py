"""The terminal UI under the schemes that are not the paper's."""

from tui_support import driven

from qmbc_emu import Flash


def chip(ecc):
    flash = Flash(ecc=ecc, page_size=256, blocks=2, pages_per_block=6)
    flash.write(b"Hello, Gray".ljust(700))
    flash.inject(0, 0, cells={range(20): 3})
    return flash


@driven(flash=lambda: chip("bch"))
async def test_a_gray_page_shows_its_type_its_references_and_its_sectors(user, folder):
    assert "Page 0, LSB" in user.screen
    await user.press("2")
    assert "its LSB is" in user.screen
    await user.press("3", "4", "r")
    assert "Hello, Gray" in user.screen
    await user.press("5", "n", "n", "r")
    assert ("[R5]" in user.screen, "R2" in user.screen) == (True, False)
    assert "READ by policy default in 2 senses" in user.screen
    await user.press("1", "n", "y")
    await user.submit(profile="mlc", blocks=2, page_size=64, ecc="ldpc")
    assert user.session.flash.ecc == "ldpc"


@driven(flash=lambda: chip("ldpc-wordline"))
async def test_a_word_line_code_is_decoded_step_by_step(user, folder):
    await user.press("2")
    assert "in check" in user.screen
    await user.press("3", "4", "s", "b")
    assert "cell 0 may be 0 1 2 3 4 5 6 7" in user.screen
    await user.press("r")
    assert "Hello, Gray" in user.screen
