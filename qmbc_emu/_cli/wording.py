"""The API's messages, with the flags of the running command in place of Python's names."""

import re
import shlex
from collections.abc import Callable, Mapping

from qmbc_emu._input.checks import shown

_OTHER_FLAGS = {
    "pe_cycles": "--pe",
    "erasure_type": "--type",
    "the erasure type": "--type",
    "frames": "--pages",
    "layout": "--to",
    "seed": "--graph-seed",
    "profile": "--controller-profile",
    "eps": "--erased",
    "bit": "--flip",
    "a reference": "--references",
    "an offset": "--offsets",
    "an erasure type": "--types",
}
"""What may fill an argument, besides the flag that is spelt like it."""
_PHRASES = {
    "copy an open image with flash.save": "copy an image when no command has it open",
    "`qmbc-emu drive format`, or Drive.format": "`qmbc-emu drive format`",
    "mount the chip again with Drive(flash)": "run the command again",
    "mount it again with Drive(flash)": "run the command again",
    "a stronger policy, or with salvage": "a stronger --policy, or with --salvage",
    "since spare_size=": "since --spare-size ",
    "go on at page=": "go on at --page ",
    "garbage; overprovision by": "garbage; --overprovision by",
    "a larger size": "a larger --size",
    "a larger fill": "a larger --fill",
    "fewer channels or dies": "fewer --channels or --dies",
}
_PHRASE = "|".join(map(re.escape, _PHRASES))
# A message for both kinds of user says `--force (overwrite=True)` or `(--poly, or poly=)`.
_BOTH = r"(?P<flag>--[a-z-]+(?: [\w-]+)?)(?: \(\w+=[^()]*\)|, or (?P<key>\w+)=)"
_ERASE = r"flash\.erase\((?P<block>\d+)\)"
_IN_WORDS = r"(?:the [a-z]+|an?(?: erasure)?) [a-z]+(?= is )"
_NAME = rf"(?<![\w./=-])(?:{_IN_WORDS}|[a-z]+(?:_[a-z]+)*)(?![\w/=(-]|\.\w)"
_SUBJECTS = rf"{_NAME}(?: and {_NAME})*(?= (?:is|are|has|must|each have) )"
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*"|`[^`]*`)"""


class Wording:
    def __init__(self) -> None:
        self.follow("", {}, set())

    def follow(self, command: str, values: Mapping[str, list[object]], given: set[str]) -> None:
        """`values` has every option of the command, and `given` those that were typed."""
        self._command, self._values, self._given = command, values, given
        self._typed = [x for flag in given for x in values[flag] if isinstance(x, str) and x]

    def __call__(self, message: object) -> str:
        text = self._replaced(f"{_PHRASE}|{_BOTH}|{_ERASE}", str(message), self._for_a_terminal)
        subjects = re.match(_SUBJECTS, text)
        if (
            subjects
            and self._flags(first := subjects[0].split(" and ")[0])
            and first not in self._typed
        ):
            return self._replaced(_NAME, text, lambda x: self._as_flag(x, subjects.end()))
        # Any other message may be about a file, whose keys are spelt as Python's names are.
        if text.startswith(tuple(map(str, filter(None, self._values.get("--retry-table", ()))))):
            return self._replaced(r"\bretry_step\b", text, lambda _: "--retry-step")
        return self._replaced(f"(?<=: ){_NAME}", text, lambda x: self._with_value(x) or x[0])

    def _for_a_terminal(self, found: re.Match[str]) -> str:
        if found["block"]:
            [image] = self._values.get("IMG", ["IMG"])
            return f"`qmbc-emu erase {shlex.quote(str(image))} --block {found['block']}`"
        if found["key"] and self._command == "run":
            return f"{found['key']} in [chip]"
        return found["flag"] or _PHRASES[found[0]]

    def _flags(self, name: str) -> list[str]:
        """A plain word may also be a policy's argument, so it counts only if its flag was typed."""
        alike = "--" + re.sub("[_ ]", "-", name.removeprefix("the "))
        known = self._values if "_" in name else self._given
        return [flag for flag in (alike, _OTHER_FLAGS.get(name, "")) if flag in known]

    def _with_value(self, name: re.Match[str]) -> str | None:
        """The flag that was given the value which follows the name."""
        rest = name.string[name.end() :]
        for flag in self._given.intersection(self._flags(name[0])):
            if any(rest.startswith(f" is {shown(x)};") for x in self._values[flag]):
                return flag
        return None

    def _as_flag(self, name: re.Match[str], subjects_end: int) -> str:
        if "_" not in name[0] and name.end() > subjects_end:
            return name[0]
        return self._with_value(name) or next(iter(self._flags(name[0])), name[0])

    def _replaced(self, pattern: str, text: str, by: Callable[[re.Match[str]], str]) -> str:
        """Except within what the user typed, and within quotes."""
        own = [_QUOTED, *(rf"(?<!\w){re.escape(x)}(?!\w)" for x in self._typed)]
        kept = [found.span() for x in own for found in re.finditer(x, text)]

        def replace(found: re.Match[str]) -> str:
            is_kept = any(start <= found.start() and found.end() <= end for start, end in kept)
            return found[0] if is_kept else by(found)

        return re.sub(pattern, replace, text)
