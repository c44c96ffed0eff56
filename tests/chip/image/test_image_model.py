"""An image under random operations, beside a plain dictionary."""

import contextlib
import copy
import random
import warnings
from collections import Counter
from dataclasses import dataclass, field

import pytest
from support import tear

from qmbc_emu import AssumptionWarning, Flash, RuleError, UncorrectableError

BLOCKS, PAGES, SIZE = 5, 4, 100
SHAPE = {"blocks": BLOCKS, "pages_per_block": PAGES, "page_size": SIZE}
LOST = ("lost", None)


@dataclass
class Model:
    pages: dict = field(default_factory=dict)
    """Address to ("data", bytes), ("raw", bytes) or LOST."""
    bad: set = field(default_factory=set)
    unerased: set = field(default_factory=set)

    def of(self, block):
        return {at: x for at, x in self.pages.items() if at[0] == block}

    def forget(self, block):
        self.pages = {at: x for at, x in self.pages.items() if at[0] != block}

    def allows(self, block, page):
        return block not in self.bad | self.unerased and all(at[1] < page for at in self.of(block))


def agree(flash, model):
    assert (flash.written_pages(), flash.bad_blocks()) == (sorted(model.pages), sorted(model.bad))
    read = {}
    report = flash.read_all(policy="none", each=lambda x: read.update({(x.block, x.page): x}))
    assert report.failed == sorted(at for at, x in model.pages.items() if x[0] != "data")
    for address in (divmod(index, PAGES) for index in range(BLOCKS * PAGES)):
        kind, data = model.pages.get(address, ("blank", None))
        if kind == "data":
            assert read[address].data[: read[address].length] == data
        elif kind == "raw":
            assert flash.read_raw(*address).data[:SIZE] == data.ljust(SIZE, b"\xff")
        elif kind == "blank":
            assert flash.read(*address).blank


def allowed(whether, error=RuleError):
    return contextlib.nullcontext() if whether else pytest.raises(error)


class Run:
    def __init__(self, folder, seed):
        self.folder, self.random, self.model = folder, random.Random(seed), Model()
        self.flash = Flash.create(folder / "a", ["slc", "mlc", "tlc", "qlc"][seed % 4], **SHAPE)
        self.saved, self.depth, self.done = (self.flash.snapshot(), Model()), 0, Counter()

    def step(self):
        names = ["program"] * 6 + ["erase", "refresh", "cut_program", "transaction"] * 2
        names += ["raw", "mark_bad", "cut_erase", "erase_all", "snapshot", "restore", "dump"]
        name = self.random.choice(names + ["reopen", "second_reader"] * (not self.depth))
        block = self.random.randrange(BLOCKS)
        following = max((page + 1 for _, page in self.model.of(block)), default=0)
        page = min(max(following + self.random.choice([-1, 0, 0, 0, 1]), 0), PAGES - 1)
        # The first byte keeps a page from being all 0xFF, which a dump takes for a blank.
        data = b"\0" + self.random.randbytes(self.random.choice([0, 3, SIZE - 1]))
        getattr(self, name)(block, page, data)
        self.done[name] += 1
        agree(self.flash, self.model)

    def program(self, block, page, data):
        with allowed(self.model.allows(block, page)):
            self.flash.program(block, page, data)
            self.model.pages[block, page] = ("data", data)

    def raw(self, block, page, data):
        with allowed(self.model.allows(block, page)):
            self.flash.program_raw(block, page, data)
            self.model.pages[block, page] = ("raw", data)

    def erase(self, block, *_):
        with allowed(block not in self.model.bad):
            self.flash.erase(block)
            self.model.forget(block)
            self.model.unerased.discard(block)

    def erase_all(self, *_):
        self.flash.erase_all()
        self.model = Model(bad=self.model.bad, unerased=self.model.unerased & self.model.bad)

    def mark_bad(self, block, *_):
        if len(self.model.bad) < 2:
            self.flash.mark_bad(block)
            self.model.bad.add(block)

    def refresh(self, block, *_):
        readable = all(kind == "data" for kind, _ in self.model.of(block).values())
        error = RuleError if readable else UncorrectableError
        with allowed(readable and block not in self.model.bad, error):
            self.flash.refresh(block, policy="none")
            self.model.unerased.discard(block)

    def cut_program(self, block, page, data):
        if self.model.allows(block, page):
            progress = self.random.choice([0, 0.01, 0.5, 1])
            tear(self.flash, lambda: self.flash.program(block, page, data), progress)
            if progress:
                self.model.pages[block, page] = ("data", data) if progress == 1 else LOST

    def cut_erase(self, block, *_):
        if block in self.model.bad:
            return
        progress = self.random.choice([1e-6, 0.99, 1])
        tear(self.flash, lambda: self.flash.erase(block), progress)
        self.model.unerased.add(block)
        if progress == 0.99:
            self.model.pages |= dict.fromkeys(self.model.of(block), LOST)
        elif progress == 1:
            self.model.forget(block)
            self.model.unerased.discard(block)

    def snapshot(self, *_):
        self.saved = self.flash.snapshot(), copy.deepcopy(self.model)

    def restore(self, *_):
        self.flash.restore(self.saved[0])
        self.model = copy.deepcopy(self.saved[1])

    def transaction(self, *_):
        before, self.depth = copy.deepcopy(self.model), self.depth + 1
        with contextlib.suppress(InterruptedError), self.flash.transaction():
            for _ in range(self.random.randrange(4)):
                self.step()
            if self.random.random() < 0.5:
                self.model = before
                raise InterruptedError
        self.depth -= 1

    def dump(self, *_):
        raw, model = self.random.random() < 0.5, self.model
        kept = {
            at: (kind, data.ljust(SIZE, b"\xff"))
            for at, (kind, data) in model.pages.items()
            if kind == "data" or (raw and kind == "raw")
        }
        if raw and kept.keys() != model.pages.keys():
            return  # the cells of a torn page are beyond a dictionary
        whole = all(at in kept or at[0] in model.bad for at in model.pages)
        with allowed(whole, UncorrectableError), warnings.catch_warnings():
            warnings.simplefilter("ignore", AssumptionWarning)
            self.flash.export_dump(self.folder / "dump", raw=raw, spare=True)
        if whole:
            other = Flash(self.flash.cell, **SHAPE)
            other.import_dump(self.folder / "dump", raw=raw, spare=True)
            agree(other, Model(kept, model.bad))
            self.done["import"] += 1

    def reopen(self, *_):
        self.flash.close()
        self.flash = Flash.open(self.folder / "a")

    def second_reader(self, *operands):
        with Flash.open(self.folder / "a", readonly=True) as reader:
            before = copy.deepcopy(self.model)
            self.erase(*operands)
            agree(reader, before)


@pytest.mark.parametrize("seed", range(4))
def test_an_image_agrees_with_a_dictionary(tmp_path, seed):
    run = Run(tmp_path, seed)
    for _ in range(150):
        run.step()
    run.flash.verify()
    run.flash.close()
    assert len(run.done) == 15
