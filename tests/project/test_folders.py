"""pytest puts the folders of tests on the import path, so their names must hide nothing."""

import sys
from collections import Counter
from importlib.metadata import packages_distributions

from support import ROOT

FILES = [x.relative_to(ROOT / "tests") for x in (ROOT / "tests").rglob("*.py")]


def test_no_two_test_modules_have_one_name():
    counts = Counter(x.name for x in FILES if x.name != "conftest.py")
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_folder_has_the_name_of_a_module_that_we_may_import():
    ours = {name for name, homes in packages_distributions().items() if "qmbc-emu" in homes}
    real = sys.stdlib_module_names | packages_distributions().keys() - ours
    assert {folder for x in FILES for folder in x.parent.parts} & real == set()
