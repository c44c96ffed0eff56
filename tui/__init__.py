"""The terminal UI. It shows and asks; every action is a call of the package's API."""

from qmbc_emu.tui._app import FlashApp
from qmbc_emu.tui._ascii import fit_terminal

__all__ = ["FlashApp"]

fit_terminal()
