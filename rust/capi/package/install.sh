#!/bin/sh
# Usage: PREFIX=/usr/local LIBDIR=lib [DESTDIR=...] install.sh BUILD_FOLDER
#
# Installs the C library that `make capi` built. No installed file names the prefix, so it can be moved.
set -eu

fail() {
    echo "install.sh: $*" >&2
    exit 2
}

[ $# -eq 1 ] || fail "usage: install.sh BUILD_FOLDER"
built=$1
here=$(dirname "$0")

case ${PREFIX-} in
/*) ;;
*) fail "PREFIX is '${PREFIX-}'; give an absolute path, such as /usr/local or \$HOME/.local" ;;
esac
case /${LIBDIR-}/ in
*//* | */./* | */../* | *[!A-Za-z0-9_./-]*)
    fail "LIBDIR is '${LIBDIR-}'; give a plain path below PREFIX, such as lib or lib64"
    ;;
esac
root=${DESTDIR-}$PREFIX
lib=$root/$LIBDIR
lib_to_prefix=$(echo "$LIBDIR" | sed 's|[^/][^/]*|..|g')

version=$(sed -n '/^\[workspace\.package\]/,/^\[/s/^version = "\(.*\)"/\1/p' "$here/../../../Cargo.toml")
[ -n "$version" ] || fail "Cargo.toml has no version under [workspace.package]"
major=${version%%.*}

"$here/seal.sh" "$built/libqmbc.a"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

# Only the installed library has a soname. With one, cargo's would need a link that cargo does not make.
# system_libs is what `rustc --print native-static-libs` gives, less what every C compiler adds itself:
# naming libgcc_s would break `cc -static`.
case $(uname -s) in
Darwin)
    system_libs="-liconv -lm"
    plain=libqmbc.dylib soname=libqmbc.$major.dylib shared=libqmbc.$version.dylib
    cp "$built/$plain" "$work/$shared"
    install_name_tool -id "@rpath/$soname" "$work/$shared"
    ;;
CYGWIN* | MINGW* | MSYS*)
    fail "Windows is not supported; take the libraries from $built"
    ;;
*)
    system_libs="-lutil -lrt -lpthread -lm -ldl"
    plain=libqmbc.so soname=libqmbc.so.$major shared=libqmbc.so.$version
    command -v cc >/dev/null || fail "cc was not found; install a C compiler"
    echo '{ global: qmbc_*; local: *; };' >"$work/exports"
    # shellcheck disable=SC2086
    cc -shared -o "$work/$shared" -Wl,-soname,"$soname" -Wl,--version-script="$work/exports" \
        -Wl,--gc-sections,--strip-debug,-z,defs,-z,relro,-z,now,-z,noexecstack \
        -Wl,--whole-archive "$built/libqmbc.a" -Wl,--no-whole-archive,--as-needed $system_libs
    ;;
esac

for name in qmbc.pc qmbc-config.cmake qmbc-config-version.cmake; do
    sed -e "s|@VERSION@|$version|g" -e "s|@MAJOR@|$major|g" -e "s|@LIBDIR@|$LIBDIR|g" \
        -e "s|@LIB_TO_PREFIX@|$lib_to_prefix|g" -e "s|@SYSTEM_LIBS@|$system_libs|g" \
        -e "s|@SHARED@|$shared|g" -e "s|@SONAME@|$soname|g" "$here/$name.in" >"$work/$name"
done

# `install -d` would reset the mode of folders that exist.
umask 022
mkdir -p -- "$root/include" "$lib/pkgconfig" "$lib/cmake/qmbc"
install -m 644 -- "$here/../include/qmbc.h" "$root/include"
install -m 644 -- "$built/libqmbc.a" "$lib"
install -m 755 -- "$work/$shared" "$lib"
ln -sf -- "$shared" "$lib/$soname"
ln -sf -- "$soname" "$lib/$plain"
install -m 644 -- "$work/qmbc.pc" "$lib/pkgconfig"
install -m 644 -- "$work"/*.cmake "$lib/cmake/qmbc"
printf 'Installed qmbc %s in %s\n' "$version" "$root"
