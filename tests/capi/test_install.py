"""What the C library exports, and how programs find and link it once it is installed."""

import os
import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
from c_support import SANITIZERS, WARNINGS, call, compile_c, make, run_c
from support import ROOT

pytestmark = [
    pytest.mark.xdist_group("cargo"),
    pytest.mark.skipif(sys.platform != "linux", reason="it reads ELF files with GNU binutils"),
]

HERE = Path(__file__).parent
CONSUMER = HERE / "consumer/main.c"
HEADER = ROOT / "rust/capi/include/qmbc.h"
SEAL = ROOT / "rust/capi/package/seal.sh"
VERSION = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
MAJOR, MINOR = map(int, VERSION.split(".")[:2])
SONAME = f"libqmbc.so.{MAJOR}"

NEIGHBOUR = """
#[unsafe(no_mangle)]
pub extern "C" fn neighbour_catches_a_panic() -> bool {
    std::panic::catch_unwind(|| panic!("next door")).is_err()
}
"""


@pytest.fixture(scope="module")
def built(c_flags):
    [folder] = [flag[2:] for flag in c_flags if flag.startswith("-L")]
    return Path(folder)


@pytest.fixture(scope="module")
def static_flags(built):
    return [f"-I{HEADER.parent}", built / "libqmbc.a", "-lpthread", "-lm", "-ldl"]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """An installation that has been moved since."""
    folder = tmp_path_factory.mktemp("installed")
    make("install-capi", f"PREFIX={folder}/Ann's first")
    return (folder / "Ann's first").rename(folder / "moved here")


def exports(library):
    table = "--syms" if library.suffix == ".a" else "--dyn-syms"
    rows = [line.split() for line in call("readelf", "--wide", table, library).splitlines()]
    symbols = [row for row in rows if len(row) >= 8 and row[0][:-1].isdigit()]
    return {row[7] for row in symbols if row[4] != "LOCAL" and row[6] != "UND"}


def declared():
    return set(re.findall(r"\b(qmbc_\w+)\(", re.sub("//.*", "", HEADER.read_text())))


def needed(program):
    return re.findall(r"NEEDED.*\[(libqmbc.*)\]", call("readelf", "--dynamic", program))


def pkg_config(lib, *options):
    if not shutil.which("pkg-config"):
        pytest.skip("pkg-config is not installed")
    env = {"PKG_CONFIG_PATH": str(lib / "pkgconfig")}
    return shlex.split(call("pkg-config", *options, "qmbc", env=env))


def cmake(*arguments):
    """The test group installs it beside Python, which need not be on the PATH."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return call("cmake", *arguments, env={"PATH": path})


def cmake_finds(requests, package, folder):
    """Which of the `requests` for a version the package meets, and where its header is."""
    lines = ["cmake_minimum_required(VERSION 3.19)", "project(probe NONE)"]
    for request in requests:
        lines += [
            f'set(qmbc_DIR "{package}" CACHE PATH "" FORCE)',
            f"find_package(qmbc {request} CONFIG QUIET NO_DEFAULT_PATH)",
            f'message(STATUS "asked {request}: ${{qmbc_FOUND}}")',
        ]
    lines += [
        "get_target_property(include qmbc::qmbc INTERFACE_INCLUDE_DIRECTORIES)",
        'message(STATUS "header in ${include}")',
    ]
    (folder / "CMakeLists.txt").write_text("\n".join(lines))
    output = cmake("-S", folder, "-B", folder / "build")
    return re.findall("asked (.*): 1", output), Path(re.findall("header in (.*)", output)[0])


@pytest.mark.parametrize("name", ["libqmbc.a", "libqmbc.so"])
def test_a_library_exports_the_header_and_nothing_else(built, prefix, name):
    assert "qmbc_open" in declared()
    assert exports(built / name) == exports(prefix / "lib" / name) == declared()


def test_the_archive_stays_sealed_and_the_flags_stay_one_line(built):
    call("cargo", "build", "--release", "--package=qmbc-capi", cwd=ROOT)
    assert exports(built / "libqmbc.a") == declared()
    assert make("capi") == f"-I{HEADER.parent} -L{built} -Wl,-rpath,{built} -lqmbc\n"
    assert exports(built / "libqmbc.a") == declared()


def test_the_archive_keeps_its_initialisers_and_has_no_bitcode_or_groups(built):
    sections = call("readelf", "--wide", "--sections", built / "libqmbc.a")
    found = set(re.findall(r" (\.llvmbc|GROUP|INIT_ARRAY) ", sections))
    assert found == {"INIT_ARRAY"}


def test_a_program_can_have_its_own_sqlite(static_flags, tmp_path):
    assert run_c(compile_c([CONSUMER, HERE / "own_sqlite.c"], static_flags, tmp_path)) == "kept\n"


def test_panics_are_caught_beside_another_rust_library(static_flags, tmp_path):
    source, neighbour = tmp_path / "neighbour.rs", tmp_path / "libneighbour.a"
    source.write_text(NEIGHBOUR)
    call("rustc", "--edition=2024", "--crate-type=staticlib", source, "-o", neighbour, cwd=ROOT)
    header, ours, *system = static_flags
    for archives in ([ours, neighbour], [neighbour, ours]):
        flags = ["-DNEIGHBOUR", header, *archives, *system]
        run_c(compile_c([HERE / "panic.c"], flags, tmp_path), stderr=".*panicked.*next door.*")


def test_the_installed_shared_library_catches_a_panic(prefix, tmp_path):
    flags = [f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lqmbc"]
    run_c(compile_c([HERE / "panic.c"], flags, tmp_path), stderr=".*panicked.*")


def test_pkg_config_links_the_shared_library(prefix, tmp_path):
    assert pkg_config(prefix / "lib", "--modversion") == [VERSION]
    flags = [*pkg_config(prefix / "lib", "--cflags", "--libs"), f"-Wl,-rpath,{prefix}/lib"]
    program = compile_c([CONSUMER], flags, tmp_path)
    assert (run_c(program), needed(program)) == ("kept\n", [SONAME])


def test_pkg_config_links_the_static_library(prefix, tmp_path):
    flags = pkg_config(prefix / "lib", "--static", "--cflags", "--libs")
    program = compile_c([CONSUMER], [x.replace("-lqmbc", "-l:libqmbc.a") for x in flags], tmp_path)
    assert (run_c(program), needed(program)) == ("kept\n", [])


def test_libs_private_has_what_rust_asks_for(prefix, tmp_path):
    """Since glibc 2.34 a link succeeds without most of them, so linking shows nothing."""
    (source := tmp_path / "empty.rs").touch()
    listing = tmp_path / "libs"
    options = ["--crate-type=staticlib", f"--print=native-static-libs={listing}"]
    call("rustc", *options, "--out-dir", tmp_path, source, cwd=ROOT)
    ours = pkg_config(prefix / "lib", "--static", "--libs-only-l")
    assert set(listing.read_text().split()) - set(ours) == {"-lc", "-lgcc_s"}


def test_the_c_library_links_through_both_cmake_targets(prefix, tmp_path):
    settings = [
        f"-DCMAKE_PREFIX_PATH={prefix}",
        f"-DCMAKE_C_FLAGS={shlex.join(WARNINGS + SANITIZERS)}",
        f"-DWANTED={VERSION}",
    ]
    cmake("-S", CONSUMER.parent, "-B", tmp_path, *settings)
    cmake("--build", tmp_path)
    for name, libraries in [("with_shared", [SONAME]), ("with_static", [])]:
        assert (run_c(tmp_path / name), needed(tmp_path / name)) == ("kept\n", libraries)


def test_the_c_library_tells_cmake_which_versions_it_serves(prefix, tmp_path):
    met = [f"{MAJOR}.0", f"{VERSION} EXACT", f"0...{VERSION}", f"0...<{MAJOR + 1}"]
    unmet = [f"{MAJOR}.{MINOR + 1}", f"{MAJOR + 1}", f"0...<{VERSION}", "0.0.1 EXACT"]
    assert cmake_finds(met + unmet, prefix / "lib/cmake/qmbc", tmp_path)[0] == met


def test_the_c_library_is_staged_in_a_distribution_s_layout(tmp_path):
    stage = tmp_path / "the stage"
    make("install", f"DESTDIR={stage}", f"PREFIX={tmp_path}/usr", "LIBDIR=lib/multiarch")
    root = Path(f"{stage}{tmp_path}")
    lib = root / "usr/lib/multiarch"
    files = {x for x in tmp_path.rglob("*") if not x.is_dir()}
    names = ["libqmbc.a", "libqmbc.so", SONAME, f"libqmbc.so.{VERSION}", "pkgconfig/qmbc.pc"]
    names += ["cmake/qmbc/qmbc-config.cmake", "cmake/qmbc/qmbc-config-version.cmake"]
    assert files == {root / "usr/include/qmbc.h", *(lib / name for name in names)}

    (root / "lib").symlink_to("usr/lib")
    _, include = cmake_finds([VERSION], root / "lib/multiarch/cmake/qmbc", tmp_path)
    [flag] = pkg_config(root / "lib/multiarch", "--cflags")
    assert include.resolve() == Path(flag[2:]).resolve() == (root / "usr/include").resolve()


@pytest.mark.parametrize("setting", ["PREFIX=", "PREFIX=here", "LIBDIR=/lib", "LIBDIR=../lib"])
def test_a_wrong_folder_is_refused(tmp_path, setting):
    name, value = setting.split("=")
    make("install", f"DESTDIR={tmp_path}/", setting, status=2, stderr=f".*{name} is '{value}'.*")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("system", "status", "message"),
    [("Darwin", 0, "still exports"), ("Linux", 2, "ld was not found; install GNU binutils")],
)
def test_sealing_says_why_it_cannot_be_done(tmp_path, system, status, message):
    (uname := tmp_path / "uname").write_text(f"#!/bin/sh\necho {system}\n")
    uname.chmod(0o755)
    (archive := tmp_path / "libqmbc.a").write_text("as it was")
    env = {"PATH": str(tmp_path)}
    output = call(SEAL, archive, status=status, stderr=f".*{message}.*", env=env)
    assert (output, archive.read_text()) == ("", "as it was")


@pytest.mark.parametrize(("compiler", "standard"), [("cc", "c99"), ("c++", "c++11")])
def test_the_header_serves_c99_and_cpp(c_flags, tmp_path, compiler, standard):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    options = [
        "-x",
        standard.rstrip("0123456789"),
        f"-std={standard}",
        "-pedantic",
        *WARNINGS,
        *SANITIZERS,
    ]
    call(compiler, *options, CONSUMER, "-o", tmp_path / "program", *c_flags)
    assert run_c(tmp_path / "program") == "kept\n"
