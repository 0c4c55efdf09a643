#!/usr/bin/env bash
# With the shared material beside the checkout: the tests on its data, and the slow ones.
set -euo pipefail
[ -n "${STEP_TEST_DATA:-}" ] || { echo "No ../shared: skipped."; exit 0; }
# spot.sh runs those that need the mock.
cargo test --workspace --all-features -- --ignored --skip spot:: --skip spot_estop:: --skip spot_mission::
