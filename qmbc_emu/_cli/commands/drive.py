"""``drive``: format an image as a drive, serve it, and replay traces."""

import contextlib
import itertools
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.drive_replay import replay
from qmbc_emu._cli.options.chips import POLICY_HELP
from qmbc_emu._cli.options.drives import LAYER_HELP, OVERPROVISION_HELP, VICTIM_HELP
from qmbc_emu._cli.output import finish, note, progress_bar
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._errors import InputError
from qmbc_emu._input.quantities import size_text

app = new_app()

group = new_app("A drive on a chip: format it, serve it over NBD, or replay traces.")
app.add_typer(group, name="drive")

Layer = Annotated[str, o.word(LAYER_HELP, "NAME")]
_MOST_NOTES = 100


@group.command("format")
def format_(
    image: o.Image,
    *,
    overprovision: Annotated[float, o.number(OVERPROVISION_HELP)] = 0.25,
    layer: Layer = "default",
    force: Annotated[bool, typer.Option("--force", help="Erase what the chip holds.")] = False,
    as_json: o.Json = False,
) -> None:
    """Make an empty drive on an image from `create`."""
    from qmbc_emu.drive import Drive

    with progress_bar("formatting"), qmbc_emu.Flash.open(image) as flash:
        if not force and flash._chip.last_written_block() is not None:
            raise InputError(f"{image} holds data, which a format erases; add --force to do that")
        size = Drive.format(flash, overprovision, layer=layer).size
        facts = {"size": size, "page_size": flash.page_size, "overprovision": overprovision}
        text = f"formatted {image}: a drive of {size_text(size)} on {size_text(flash.capacity)}"
    finish(as_json, facts, text)


@group.command()
def serve(
    image: o.Image,
    *,
    socket: Annotated[
        str | None, o.on_disk("The Unix socket to make.  [default: IMG.sock]", "a socket")
    ] = None,
    port: Annotated[int | None, o.count("A TCP port in its place; 0 takes a free one.")] = None,
    host: Annotated[
        str | None,
        o.word("The port's address. Whoever reaches it has the data.  [default: 127.0.0.1]", "IP"),
    ] = None,
    policy: Annotated[str, o.word(POLICY_HELP, "NAME")] = "default",
    layer: Layer = "default",
    victim: Annotated[str, o.word(VICTIM_HELP, "NAME")] = "greedy",
    readonly: Annotated[bool, typer.Option("--readonly", help="Leave the image as it is.")] = False,
    salvage: Annotated[
        bool,
        typer.Option("--salvage", help="Read a drive whose records are lost; pages may be old."),
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Export a drive as a network block device, until Ctrl-C."""
    from qmbc_emu.drive import Drive, NbdServer

    if port is not None and socket is not None:
        raise InputError("--socket and --port are both given; choose one")
    if port is None and host is not None:
        raise InputError("--host is for TCP; give --port too")
    if port is None and socket is None:
        socket = f"{image}.sock"
    with qmbc_emu.Flash.open(image, readonly=readonly or salvage) as flash:
        with progress_bar("mounting"):
            drive = Drive(flash, policy=policy, layer=layer, victim=victim, salvage=salvage)
        with (
            NbdServer(drive, socket, port=port, host=host, log=_first_notes()) as server,
            _on_signals(server.stop),
        ):
            facts = {"uri": server.uri, "size": drive.size, "read_only": drive.read_only}
            text = f"serving {size_text(drive.size)} at {server.uri}"
            finish(as_json, facts, text + f"\nread-only: {drive.read_only}" * bool(drive.read_only))
            server.serve_forever()
        stats = drive.stats
    note(f"stopped; pages written: {stats.host_pages:,} by clients, {stats.flash_pages:,} in all")


def _first_notes() -> Callable[[str], None]:
    counter = itertools.count(1)

    def log(text: str) -> None:
        if (number := next(counter)) <= _MOST_NOTES:
            with contextlib.suppress(OSError):
                note(text + "\nfurther errors go to the clients alone" * (number == _MOST_NOTES))

    return log


@contextlib.contextmanager
def _on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first one stops it in good order. A second acts as usual."""
    numbers = [signal.SIGINT, signal.SIGTERM] * (
        threading.current_thread() is threading.main_thread()
    )
    before = {number: signal.getsignal(number) for number in numbers}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        restore()
        stop()

    for number in numbers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()


group.command()(replay)
