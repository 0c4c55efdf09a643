#!/usr/bin/env bash
# Checks step-host against other people's code: Python's hmac and mcap, and systemd's reader of units.
set -euo pipefail
venv=$(.ci/python-env host mcap==1.6.0 ruff==0.17.8)
"$venv/bin/ruff" check --no-cache --line-length 110 firmware-host/tests
"$venv/bin/ruff" format --no-cache --check --line-length 110 firmware-host/tests
cargo build --quiet --workspace --all-features --tests
"$venv/bin/python" -B firmware-host/tests/from_python.py target/debug/step-host

if command -v systemd-analyze >/dev/null; then
    sed "s|^ExecStart=|&$PWD/target/debug/|" firmware-host/deploy/step-host.service >target/step-host.service
    systemd-analyze verify target/step-host.service
fi
