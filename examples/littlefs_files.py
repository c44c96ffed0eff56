"""littlefs on a chip with bad blocks, whose every page is then partly erased."""

from qmbc_emu import Faults, Flash
from qmbc_emu.littlefs import FlashFS

flash = Flash(cell="tlc", blocks=32, pages_per_block=16, faults=Faults(bad_block_count=4))
fs = FlashFS(flash)
fs.format()
fs.mount()
with fs.open("notes.txt", "w") as file:
    file.write("Still here. " * 10_000)

flash.inject(eps={1: 0.15, 2: 0.01})
fs.mount()
with fs.open("notes.txt") as file:
    assert file.read() == "Still here. " * 10_000
print(f"read notes.txt back through 16% erasures, beside bad blocks {flash.bad_blocks()}")
