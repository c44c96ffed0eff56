"""``retry-table``: a good table of read-retry modes, beside the profile's own."""

from typing import Annotated, Any

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.chips import Ages, ProfileName, Wears
from qmbc_emu._cli.output import note, print_json, print_table, progress_bar, rate_text, say
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import check_output
from qmbc_emu._input.quantities import parse_values
from qmbc_emu._input.streams import Stream
from qmbc_emu._input.text import counted

app = new_app()


@app.command("retry-table")
def retry_table(
    profile: ProfileName = "cai2017-tlc",
    modes: Annotated[int, o.count("How many, apart from the default references.")] = 8,
    pe: Wears = "0:6000:1500",
    days: Ages = "1,30,365,1825",
    step: Annotated[
        float | None, o.number("Offsets are multiples of this; by default 1/64 of a level.")
    ] = None,
    seed: o.Seed = 1,
    out: Annotated[
        str | None, o.target("Save the table as .csv or to -, or the profile as .toml.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Find a retry table for a range of wear and age, and compare it with the profile's own."""
    ending = ".csv" if out is None or isinstance(out, Stream) else check_output(out).suffix.lower()
    if ending not in (".csv", ".toml"):
        raise InputError(
            f"{out} has no known ending; use .csv for the table or .toml for a profile"
        )
    own = qmbc_emu.Profile.load(profile)
    with progress_bar("searching") as advance:
        found = qmbc_emu.find_retry_table(
            own,
            modes=modes,
            pe_cycles=o.whole_values("pe", pe),
            days=parse_values(days),
            step=step,
            seed=seed,
            progress=advance,
        )
    if len(found.modes) < modes:
        verb = "helps" if len(found.modes) == 1 else "help"
        note(
            f"note: only {len(found.modes)} of {counted(modes, 'mode')} {verb}; give more wears "
            "and ages"
        )
    if out is not None and ending == ".toml":
        found.profile.save(out)
    elif out is not None and not found.modes:
        raise InputError(f"no mode beats the default references, so {out} was not written")
    elif out is not None:
        found.save_csv(out)
    if as_json:
        print_json(found.to_dict() | {"own_modes": own.retry_table})
        return
    for title, table in ((f"{own.name}'s own", own.retry_table), ("found", found.modes)):
        rows = ((mode, *(f"{x:g}" for x in row)) for mode, row in enumerate(table, 1))
        print_table((title, *(f"R{r}" for r in range(1, own.q))), rows)
        say()
    say("Each pair is own / found. Wrong cells are at the best mode; the rest is under `table`.")
    columns = ("cycles", "days", "wrong at mode 0", "best mode", "wrong cells", "pages read")
    print_table((*columns, "senses per page"), map(_row, found.conditions), left=0)
    say("\nThe controller knows the cells' levels, so pages read are a best case.")


def _row(condition: dict[str, Any]) -> tuple[object, ...]:
    both = condition["own"], condition["found"]
    return (
        *(condition["pe_cycles"], f"{condition['days']:g}", rate_text(condition["default"])),
        " / ".join(str(x["best_mode"]) for x in both),
        " / ".join(rate_text(x["wrong"]) for x in both),
        " / ".join(str(x["pages_read"]) for x in both) + f" of {both[0]['pages']}",
        " / ".join(f"{x['senses_per_page']:.1f}" for x in both),
    )
