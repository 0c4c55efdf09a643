#!/usr/bin/env bash
# Builds the features `ros2` and `foxglove`, and checks them, bags and exports against independent peers:
# ROS 2 Jazzy's rclpy on Fast DDS, Cyclone DDS, rosbags, a WebSocket client and Pillow. Arguments go to
# pytest. With `benchmark` instead, it measures large clouds and memory on an optimised build.
set -euo pipefail

# Jazzy's wheels are for Python 3.12 alone.
for python in python3.12 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.12*/bin/python3.12 ""; do
    [ -n "$python" ] || { echo "error: ROS 2 Jazzy needs Python 3.12, on the PATH or in pyenv" >&2; exit 1; }
    "$python" -c '' 2>/dev/null && break
done
command -v g++ >/dev/null && command -v ip >/dev/null || .ci/apt-install g++ iproute2
venv=$(PYTHON=$python .ci/python-env jazzy -r tests/interop/requirements.txt)
"$venv/bin/python" -B tests/interop/build_interfaces.py >/dev/null

if [ "${1:-}" = benchmark ]; then
    [ -n "${STEP_BIN:-}" ] || cargo build --release --bin step-host --features firmware-host/ros2
    STEP_BIN=${STEP_BIN:-$PWD/target/release} exec tests/interop/isolated "$venv/bin/python" -B tests/interop/benchmark.py
fi

if [ -z "${STEP_BIN:-}" ]; then
    cargo build --workspace --all-features --tests
    STEP_BIN=target/debug
fi
STEP_BIN=$(realpath "$STEP_BIN")
export STEP_BIN
cd tests/interop
"$venv/bin/ruff" check --no-cache
"$venv/bin/ruff" format --no-cache --check
"$venv/bin/mypy" --cache-dir "$venv/mypy" .
./isolated "$venv/bin/pytest" -q "$@"
