#!/usr/bin/env bash
# Packs the libraries and a .deb without the optional features, and runs the demo from the .deb in an empty
# folder. With --full, it also builds the packed libraries and installs from a git URL, which is slow.
set -euo pipefail
checkout=$PWD
empty=$(mktemp -d)
trap 'rm -rf "$empty"' EXIT

try_programs() (
    cd "$1"
    "$2/step-host" --version
    "$2/stepctl" demo --out demo
    test -s demo/report.html
    printf 'robot.preset = "husky"\n[live]\n' >live.toml
    "$2/stepctl" config check live.toml 2>&1 | grep -e '--features foxglove'
)

[ -n "${STEP_BIN:-}" ] || cargo build --release --locked
dpkg-deb --extract "$(packaging/build-deb "${STEP_BIN:-target/release}")" "$empty/deb"
try_programs "$empty/deb" usr/bin

libraries=(--allow-dirty -p step-core -p step-hal)
if [ "${1:-}" != --full ]; then
    cargo package --no-verify "${libraries[@]}" -p firmware-host -p step-tools
    exit
fi
cargo package "${libraries[@]}"
for package in firmware-host step-tools; do
    cargo install --debug --locked --target-dir target --root "$empty/git" \
        --git "file://$checkout" --rev "$(git rev-parse HEAD)" "$package"
done
try_programs "$empty/git" bin
