"""``replay``: saved failed frames, decoded again."""

from typing import Annotated

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.simulation import Decoder
from qmbc_emu._cli.output import print_json, print_table, progress_bar, say
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._cli.rates import warned_already
from qmbc_emu._codes.channel import eps_text
from qmbc_emu._errors import InputError
from qmbc_emu._input.text import counted

app = new_app()


@app.command()
@with_groups
def replay(
    failures: Annotated[str, o.source_argument("A file from `ser --save-failures`.", "FAILURES")],
    *,
    code: co.CodeFile = None,
    recipe: co.Recipe,
    labels: co.Labels = None,
    hints: co.FileHints,
    seed: Annotated[
        int | None, o.count("Seed of the graph; by default the one in the file.")
    ] = None,
    decoder: Decoder = "set",
    as_json: o.Json = False,
) -> None:
    """Decode saved failed frames again, with the same or another code or decoder."""
    saved = qmbc_emu.load_failures(failures)
    if not saved:
        raise InputError(f"{failures} holds no frames; save some at a higher erasure rate")
    with progress_bar("building the code"):
        chosen, *_ = recipe.codes(
            [code] if code else [],
            hints,
            labels=[labels] if labels else [],
            eps=dict(enumerate(saved[len(saved) // 2].eps, 1)),
            seed=saved[0].seed if seed is None else seed,
        ).values()
    chosen._warn_if_empty(str(code or ""))
    with warned_already():
        left = [frame.replay(chosen, decoder=decoder).unresolved.tolist() for frame in saved]
    pairs = list(zip(saved, left, strict=True))
    if as_json:
        frames = [{"frame": x.frame, "eps": x.eps, "unresolved": cols} for x, cols in pairs]
        print_json({"failed": sum(map(bool, left)), "frames": frames})
        return
    print_table(
        ("eps", "frame", "erased", "left", "unresolved symbols"),
        (
            (
                *(eps_text(x.eps), x.frame, (x.erased > 0).sum(), len(cols)),
                " ".join(map(str, cols[:10])) + " ..." * (len(cols) > 10),
            )
            for x, cols in pairs
        ),
        last=True,
    )
    failed = sum(map(bool, left))
    verb = "fails" if failed == 1 else "fail"
    say(f"{failed:,} of {counted(len(saved), 'frame')} {verb} with the {decoder} decoder")
