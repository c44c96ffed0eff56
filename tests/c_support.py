"""Compiles C programs under AddressSanitizer and UBSan, and runs them."""

import os
import re
import subprocess

from support import ROOT

WARNINGS = ["-Wall", "-Wextra", "-Werror"]
SANITIZERS = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
# A sanitizer's own status is 1, which a test may expect of the program.
# The default quarantine of freed memory, 256 MB, halves the speed of a sweep.
_OPTIONS = {"ASAN_OPTIONS": "exitcode=99:quarantine_size_mb=4", "UBSAN_OPTIONS": "exitcode=99"}
# The make that runs the tests would hand down its job slots and its command line, and
# pytest a replay id.
_INHERITED = {"MAKEFLAGS", "MFLAGS", "MAKELEVEL", "DESTDIR", "QMBC_EMU_REPLAY"}


def call(*command, status=0, stderr=".*", cwd=None, env=None):
    """The output of a command, which must end with `status`, and whose stderr must match whole.

    With `stderr` None, that is returned instead.
    """
    kept = {name: value for name, value in os.environ.items() if name not in _INHERITED}
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        cwd=cwd,
        env=kept | (env or {}),
        timeout=900,
    )
    report = f"{done.args} ended with {done.returncode}\n{done.stdout}{done.stderr}"
    assert done.returncode == status, report
    if stderr is None:
        return done.stderr
    assert re.fullmatch(stderr, done.stderr, re.S), report
    return done.stdout


def make(*arguments, **expected):
    return call("make", "--silent", *arguments, cwd=ROOT, **expected)


def compile_c(sources, flags, folder):
    """Links `sources` into a program in `folder`, named after the first, and returns its path."""
    program = folder / sources[0].stem
    call("cc", "-std=c11", *WARNINGS, *SANITIZERS, *sources, "-o", program, *flags)
    return program


def compile_object(source, flags, folder):
    """For a source that goes into several programs."""
    output, includes = folder / f"{source.stem}.o", [x for x in flags if x.startswith("-I")]
    call("cc", "-std=c11", *WARNINGS, *SANITIZERS, *includes, "-c", source, "-o", output)
    return output


def cases_in(source):
    """The functions of a C test that check everything by themselves."""
    return re.findall(r"^static void (test_\w+)\(void\)", source.read_text(), re.M)


def run_c(program, *, args=(), status=0, stderr="", cwd=None):
    """The output of a program that is run in `cwd`, or else in its own folder."""
    cwd = cwd or program.parent
    return call(program, *args, status=status, stderr=stderr, cwd=cwd, env=_OPTIONS)
