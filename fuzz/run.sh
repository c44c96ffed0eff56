#!/bin/sh
# fuzz/run.sh TARGET [SECONDS]: fuzzes spi, onfi or part, and stops at the first finding. It needs
# stable Rust and a C++ compiler. Findings and the corpus are kept under fuzz/target/TARGET.
# fuzz/run.sh TARGET FILE replays one input.
set -eu
case "${1-}" in
    spi | onfi | part) export QMBC_FUZZ="$1" ;;
    *) echo "usage: $0 spi|onfi|part [SECONDS | FILE]" >&2; exit 2 ;;
esac
here=$(dirname "$0") host=$(rustc --print host-tuple) limit=${2-600}

# With --target, build scripts go without these flags; they could not be linked with them.
RUSTFLAGS="-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 \
-Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table" \
    cargo build --quiet --release --manifest-path "$here/Cargo.toml" --target "$host" \
    --target-dir "$here/target"
program="$here/target/$host/release/qmbc-fuzz" folder="$here/target/$1"
if [ -f "$limit" ]; then exec "$program" "$limit"; fi

mkdir -p "$folder/corpus"
length=512
if [ "$1" = part ]; then
    cp "$here"/../rust/flash/parts/*.toml "$folder/corpus"
    printf '\377' >"$folder/corpus/edits"
    length=4096
fi
exec "$program" -max_total_time="$limit" -max_len=$length -len_control=0 -timeout=60 \
    -entropic_scale_per_exec_time=1 -print_funcs=0 -print_final_stats=1 \
    -artifact_prefix="$folder/" "$folder/corpus"
