#!/usr/bin/env bash
# Builds the features `ros2` and `foxglove`, and checks them, bags and exports against independent
# peers: Cyclone DDS, rosbags, a WebSocket client and Pillow. Arguments go to pytest.
set -euo pipefail
venv=$(.ci/python-env interop -r tests/interop/requirements.txt)
if [ -z "${STEP_BIN:-}" ]; then
    cargo build --workspace --bins --features firmware-host/ros2,step-tools/foxglove
    export STEP_BIN=$PWD/target/debug
fi
cd tests/interop
"$venv/bin/ruff" check --no-cache
"$venv/bin/ruff" format --no-cache --check
"$venv/bin/mypy" --cache-dir "$venv/mypy" .

# DDS discovery multicasts, so the tests get a network of their own, with only loopback.
isolate=(unshare --net)
[ "$(id -u)" = 0 ] || isolate+=(--map-root-user)
"${isolate[@]}" sh -c 'ip link set lo up multicast on && exec "$@"' sh "$venv/bin/pytest" -q "$@"
