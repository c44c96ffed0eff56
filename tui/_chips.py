"""Changing one chip for another, without losing what is only in memory."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from qmbc_emu import Flash, InputError, QmbcError
from qmbc_emu.tui._frame import Frame
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._session import Session
from qmbc_emu.tui._widgets.dialogs import Answer, Ask, Next, Question
from qmbc_emu.tui._widgets.files import FilePicker, unless_replacing


def adopt(ui: Frame, title: str, make: Callable[[], Flash]) -> Job:
    def work(job: Job) -> Flash:
        flash = make()
        if job.cancelled:
            flash.close()
        job.rest(0)
        return flash

    def done(flash: Flash) -> None:
        old = ui._session
        for job in ui._jobs:
            if job.kind == "quiet":
                job.cancel()
        ui._session = Session(flash, old.allow_policies, policy=old.policy)
        old.flash.close()

    return ui._start(title, work, done)


def save_image(ui: Frame, then: Callable[[], object] = lambda: None) -> None:
    """A chip in memory goes on as that image. One that is an image already is copied."""
    session, flash = ui._session, ui._session.flash

    def save(path: Path, replaces: bool) -> Job:
        def work(_: Job) -> Flash | None:
            flash.save(path, overwrite=replaces)
            return None if flash.path else Flash.open(path)

        def done(opened: Flash | None) -> None:
            if opened is None:
                ui._tell(f"Copied the chip to {path}.", "good")
                return
            session.move_to(opened)
            ui._tell(f"Saved as {path}, which keeps each change from now on.", "good")
            ui.call_later(then)

        job = ui._start("Saving", work, done)
        job.at_stake = True
        return job

    def picked(path: Path) -> Next:
        if flash.path and os.path.exists(path) and path.samefile(flash.path):
            raise InputError(f"{path} is this chip's image, and has every change already")
        replaces = os.path.lexists(path)
        return unless_replacing(path, lambda: save(path, replaces))

    title = "Copy the image. It has every change already." if flash.path else "Save as an image."
    ui.push_screen(FilePicker(title, picked, "Save", name="chip.img", endings=(".img",)))


def unless_losing(
    ui: Frame, verb: str, go: Callable[[], object], stakes: Callable[[], list[str]] = list
) -> None:
    """Asks first if the chip is unsaved, or anything else is at stake."""

    def text() -> str:
        unsaved = "This chip is only in memory, and its data will be lost."
        return "\n".join([unsaved] * ui._session.is_unsaved + stakes())

    def save() -> None:
        save_image(ui, lambda: unless_losing(ui, verb, go, stakes))

    if not text():
        go()
        return
    answers = [Answer("s", "Save it first", save)] * (ui._session.flash.path is None)
    ask = Ask(Question(text(), [*answers, Answer("y", f"{verb} anyway", go)]))
    ask.current_text = lambda: text() or "The work has ended, and nothing would be lost now."
    ui.push_screen(ask)


def rescue(what: str, ending: str, save: Callable[[Path], object]) -> str:
    """For when there is nobody to ask. Returns what to tell whoever comes back."""
    name = f"qmbc-emu-unsaved-{os.getpid()}{ending}"
    for folder in (Path(), Path(tempfile.gettempdir())):
        try:
            save(folder / name)
        except (QmbcError, OSError) as error:
            failure = error
        else:
            return f"The unsaved {what} is in {folder / name}."
    return f"The {what} could not be saved: {failure}"
