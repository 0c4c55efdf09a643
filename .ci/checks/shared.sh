#!/usr/bin/env bash
# With the shared material beside the checkout: the tests on its data, and the field cases, and one
# seed of every scenario but the lottery.
set -euo pipefail
[ -n "${STEP_TEST_DATA:-}" ] || { echo "No ../shared: skipped."; exit 0; }
cargo test --workspace -- --ignored

ground=$STEP_TEST_DATA/../proving-ground/run
"$ground" >/dev/null # installs its packages once, before two of it run at a time
"$ground" terrain flaws --seeds 0 &
terrain=$!
"$ground" basic faults legged beyond barn perils wild --seeds 0
"$STEP_TEST_DATA/../field-data/run"
wait "$terrain"
