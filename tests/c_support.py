"""Compiles C programs under AddressSanitizer and UBSan, and runs them."""

import os
import re
import subprocess

from support import ROOT

WARNINGS = ["-Wall", "-Wextra", "-Werror"]
SANITIZERS = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
# A sanitizer's own status is 1, which a test may expect of the program.
_OPTIONS = dict.fromkeys(["ASAN_OPTIONS", "UBSAN_OPTIONS"], "exitcode=99")
# The make that runs the tests would hand down its job slots and its command line.
_INHERITED = {"MAKEFLAGS", "MFLAGS", "MAKELEVEL", "DESTDIR"}


def call(*command, status=0, stderr=".*", cwd=None, env=None):
    """The output of a command, which must end with `status`, and whose stderr must match whole."""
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
    assert re.fullmatch(stderr, done.stderr, re.S), report
    return done.stdout


def make(*arguments, **expected):
    return call("make", "--silent", *arguments, cwd=ROOT, **expected)


def compile_c(sources, flags, folder):
    """Links `sources` into a program in `folder`, named after the first, and returns its path."""
    program = folder / sources[0].stem
    call("cc", "-std=c11", *WARNINGS, *SANITIZERS, *sources, "-o", program, *flags)
    return program


def run_c(program, *, args=(), status=0, stderr="", cwd=None):
    """The output of a program that is run in `cwd`, or else in its own folder."""
    cwd = cwd or program.parent
    return call(program, *args, status=status, stderr=stderr, cwd=cwd, env=_OPTIONS)
