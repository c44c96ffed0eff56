#!/bin/sh
# Usage: seal.sh ARCHIVE
#
# Rewrites cargo's static library as one object in which only the qmbc_ symbols are global. A program
# can then bring its own SQLite, or another Rust library with its own runtime.
set -eu

fail() {
    echo "seal.sh: $*" >&2
    exit 2
}

[ $# -eq 1 ] || fail "usage: seal.sh ARCHIVE"
archive=$1
[ -f "$archive" ] || fail "$archive is missing; run make capi"

system=$(uname -s)
case $system in
Darwin | CYGWIN* | MINGW* | MSYS*)
    echo "seal.sh: $archive still exports the symbols of SQLite and Rust, since hiding them needs" \
        "ELF objects, which $system does not use; if they clash, link the shared library" >&2
    exit 0
    ;;
esac

for tool in ld objcopy ar readelf; do
    command -v $tool >/dev/null || fail "$tool was not found; install GNU binutils"
done
# ld may be gold or an old lld, which lack --force-group-allocation.
linker=$(command -v ld.bfd || command -v ld)

[ "$(ar t "$archive")" != qmbc.o ] || exit 0

# Beside the archive, so that it is replaced in one step or not at all.
folder=$(dirname "$archive")
work=$(mktemp -d "$folder/seal.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

# nm would hand objects with bitcode to an LLVM plugin, and list nothing if that is older than Rust's.
readelf --wide --syms "$archive" |
    awk '$5 == "GLOBAL" && $(NF - 1) != "UND" && $NF ~ /^qmbc_/ { print $NF }' >"$work/public"
[ -s "$work/public" ] || fail "$archive defines no qmbc_ symbol; run cargo clean, then make capi"
sed 's/^/--undefined=/' "$work/public" >"$work/roots"

# COMDAT groups are dissolved: a linker keeps one group of each name, and would drop either our
# DW.ref.rust_eh_personality or another Rust library's, although ours is local.
"$linker" --relocatable --force-group-allocation @"$work/roots" "$archive" -o "$work/qmbc.o"
# The joined bitcode is no longer a module, and crashes the plugins of ar and nm.
objcopy --keep-global-symbols="$work/public" \
    --remove-section=.llvmbc --remove-section=.llvmcmd --remove-section=.llvm_addrsig "$work/qmbc.o"
ar crsD "$work/sealed.a" "$work/qmbc.o"

# Even with nothing to compile, cargo links the archive afresh to its copy in deps/.
original=$folder/deps/$(basename "$archive")
if cmp -s "$archive" "$original"; then
    ln "$work/sealed.a" "$work/twin.a" 2>/dev/null || cp "$work/sealed.a" "$work/twin.a"
    mv -f "$work/twin.a" "$original"
fi
mv -f "$work/sealed.a" "$archive"
