"""Which values in memory are settings of a policy, and which belong to a library or a process."""

import copyreg
import random
import re
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from qmbc_emu._retry.neighbours import with_parents

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
# Their objects belong to one process, and hold no settings.
PLUMBING = re.compile(
    "_?(concurrent|io|logging|multiprocessing|queue|tempfile|thread(ing)?|weakref(set)?)"
)

# Stored keys name our classes and functions by these modules, wherever they now are.
_KEY_HOMES = {
    name: f"qmbc_emu.{module}"
    for module, names in {
        "policies": "Policy Single Table Remember Valley Progressive Ladder expected_offsets "
        "find_valleys",
        "_channel": "capacity draw_erasures",
        "_code": "Code",
        "_decoded": "Decoded DecodedBatch",
        "_field": "Field",
        "_flash.characterize": "Characterization characterize",
        "_flash.faults": "Failing StuckCell Faults",
        "_flash.flash": "Flash",
        "_flash.inspector": "PageView",
        "_flash.profile": "Measurement Levels Profile",
        "_flash.reader": "PageReader",
        "_flash.records": "Counters Operation BlockInfo PageInfo RawPage",
        "_flash.report": "ReadReport",
        "_flash.result": "Attempt ReadResult",
        "_flash.sensing": "Sensed Settings",
    }.items()
    for name in names.split()
}


def is_users(kind: type, key: str, value: Any) -> bool:
    """Whether a member of a class is not one that Python writes, perhaps on first use."""
    if key.endswith("__"):
        # A Protocol copies the __init__ that a class inherits into it.
        return callable(value) and not any(vars(x).get(key) is value for x in kind.__mro__[1:])
    return key not in ("_abc_impl", "_value2member_map_")


def _key_home(module: str, name: str) -> str:
    return _KEY_HOMES.get(name, module) if module.startswith("qmbc_emu._") else module


def key_home(kind: type) -> str:
    return _key_home(str(kind.__module__), kind.__qualname__)


def defined_as(value: Any, home: str) -> str | None:
    """The name of an object that its library defines at module level."""
    for module in reversed(with_parents(home)):
        space = getattr(sys.modules.get(module), "__dict__", {})
        if names := [name for name, x in list(space.items()) if x is value and name != "_"]:
            return f"{_key_home(module, names[0])}.{names[0]}"
    return None


def as_pickled(value: Any) -> list[Any]:
    reduce = copyreg.dispatch_table.get(type(value))
    parts = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(parts, str):
        return [parts, getattr(value, "__wrapped__", None)]
    return [type(value), *(list(x) if isinstance(x, Iterator) else x for x in parts)]
