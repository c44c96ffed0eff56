"""The chip, as a translation layer gets it."""

from qmbc_emu._chip.batches import can_batch
from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._retry.controller import runs_in_core
from qmbc_emu._retry.policy_names import PolicyLike
from qmbc_emu._retry.read_result import ReadResult


class Nand:
    """A chip whose reads use the drive's policy. `flash` is there for anything else."""

    def __init__(self, flash: Flash, policy: PolicyLike = "default", dies: int = 1) -> None:
        if not isinstance(flash, Flash):
            raise InputError(f"flash is {shown(flash)}; give a Flash, such as Flash.open(path)")
        self.flash, self._chip = flash, flash._chip
        self.blocks, self.pages_per_block = flash.blocks, flash.pages_per_block
        self.page_size, self.spare_size = flash.page_size, flash.spare_size
        self.pages_per_word_line = len(flash.word_line(0))
        """A block's last word line may have fewer."""
        self.dies = dies
        """Block b is on die b % dies."""
        self.writable = self._chip.status()["writable"]
        self._policy = flash._controller.policies.resolve(policy)
        self._is_direct = runs_in_core(self._policy) and all(
            can_batch(flash, name) for name in ("read", "program")
        )

    def read(self, block: int, page: int) -> ReadResult:
        return self.flash.read(block, page, policy=self._policy)

    def program(self, block: int, page: int, data: bytes, spare: bytes = b"") -> None:
        self.flash.program(block, page, data, spare=spare)

    def erase(self, block: int) -> None:
        self.flash.erase(block)

    def mark_bad(self, block: int) -> None:
        self.flash.mark_bad(block)

    def bad_blocks(self) -> list[int]:
        return self.flash.bad_blocks()

    def _shape(self) -> dict[str, int]:
        names = ("blocks", "pages_per_block", "page_size", "spare_size", "pages_per_word_line")
        return {name: getattr(self, name) for name in (*names, "dies", "writable")}
