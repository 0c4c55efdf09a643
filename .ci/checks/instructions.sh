#!/usr/bin/env bash
# Fails if a stage takes over a tenth more instructions than tools/benches/instructions/baseline.md says.
set -euo pipefail
if [ "$(uname -m)" != x86_64 ]; then
    echo "skipped: the baseline counts x86-64 instructions"
    exit
fi
command -v valgrind >/dev/null || .ci/apt-install valgrind
cargo bench --quiet --locked --bench instructions
