"""The paper's analysis."""

from qmbc_emu._cli.options import new_app

app = new_app()
