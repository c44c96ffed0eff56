"""What can be undone, and what has been."""

from typing import NamedTuple, Protocol

from qmbc_emu._chip import undo

MAX_STEPS = 100


class Change(Protocol):
    size: int
    """The memory that it holds, in bytes."""
    can_revert: bool

    def revert(self) -> "Change | None":
        """Returns the change that takes this back in turn."""


class Step(NamedTuple):
    title: str
    change: Change


class History:
    def __init__(self) -> None:
        self.done: list[Step] = []
        self.undone: list[Step] = []
        self._forgot = False

    @property
    def has_changed_chip(self) -> bool:
        return self._forgot or any(isinstance(x.change, undo.Change) for x in self.done)

    def add(self, step: Step) -> None:
        self.done.append(step)
        self.undone.clear()
        # One that cannot be undone bars the way to all before it.
        while self.done and (
            not step.change.can_revert
            or len(self.done) > MAX_STEPS
            or sum(x.change.size for x in self.done) > undo.MAX_BYTES
        ):
            self._forgot |= isinstance(self.done.pop(0).change, undo.Change)

    def reverted(self, redo: bool, inverse: Change | None) -> None:
        """The last step of one list has been reverted, and joins the other."""
        source, target = (self.undone, self.done) if redo else (self.done, self.undone)
        title = source.pop().title
        if inverse is not None and inverse.can_revert:
            target.append(Step(title, inverse))
        elif inverse is not None:
            target.clear()
            self._forgot |= redo
