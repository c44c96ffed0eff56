from qmbc_emu._core._bch import *  # noqa: F403
from qmbc_emu._core._bus import *  # noqa: F403
from qmbc_emu._core._chip import *  # noqa: F403
from qmbc_emu._core._code import *  # noqa: F403
from qmbc_emu._core._design import *  # noqa: F403
from qmbc_emu._core._drive import *  # noqa: F403
from qmbc_emu._core._rare import *  # noqa: F403
from qmbc_emu._core._read import *  # noqa: F403

VERSION: str

def instruction_sets() -> tuple[str, list[str]]: ...
