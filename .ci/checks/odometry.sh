#!/usr/bin/env bash
# Compares the LiDAR odometry with KISS-ICP on a simulated drive of 200 m.
set -euo pipefail
venv=$(.ci/python-env kiss-icp kiss-icp==1.3.0 mypy==2.5.0)
"$venv/bin/mypy" --config-file tools/peers/pyproject.toml --cache-dir target/mypy-odometry tools/peers/kiss_icp_drive.py
cargo build --release --example odometry_drive
"$venv/bin/python" tools/peers/kiss_icp_drive.py "${CARGO_TARGET_DIR:-target}/release/examples/odometry_drive" "$@"
