#!/usr/bin/env bash
# With the shared material beside the checkout: the field cases, and one seed of every scenario but the lottery.
set -euo pipefail
[ -n "${STEP_TEST_DATA:-}" ] || { echo "No ../shared: skipped."; exit 0; }
bin=$(realpath "${STEP_BIN:-target/release}")
"$STEP_TEST_DATA/../field-data/run" --stepctl "$bin/stepctl"
"$STEP_TEST_DATA/../proving-ground/run" --host "$bin/step-host" --seeds 0 \
    basic terrain flaws faults legged beyond barn perils wild
# Its odd seeds go down.
"$STEP_TEST_DATA/../proving-ground/run" --host "$bin/step-host" --seeds 1 stairs
