#!/usr/bin/env bash
# Checks that the core fits and drives a Cortex-M4, and a Cortex-M7 in real time, and that x86-64 and
# aarch64 give the same commands, bit for bit. It installs packages of Debian 12, for which it needs root.
set -euo pipefail
tools=$PWD/target/x
packages=(qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross)
# Without these targets, Debian's compiler builds their libraries from source, which takes minutes longer.
rustup target add thumbv7em-none-eabihf aarch64-unknown-linux-gnu || packages+=(rustc-web cargo-web rust-web-src lld)

if ! dpkg --status "${packages[@]}" >/dev/null 2>&1 || [ ! -x "$tools/usr/bin/qemu-system-arm" ]; then
    .ci/apt-install "${packages[@]}"
    # Installing the emulator would remove any newer QEMU tools, so only its libraries are installed.
    mapfile -t libraries < <(apt-get install --simulate --no-install-recommends qemu-system-arm |
        awk '/^Inst lib/ { print $2 }')
    .ci/apt-install "${libraries[@]}"
    mkdir -p "$tools"
    (cd "$tools" && apt-get download -qq qemu-system-arm && dpkg -x qemu-system-arm_*.deb . && rm ./*.deb)
fi
# Later versions read the same format, and take three times as long to build.
[ -x "$tools/bin/defmt-print" ] ||
    cargo install --quiet defmt-print --version 0.3.13 --locked --debug --config profile.dev.debug=false --root "$tools"

tools/embedded/run
cargo run --quiet --locked --release --example embed
