#!/usr/bin/env bash
# With the shared material beside the checkout: the tests on its data, and the slow ones.
set -euo pipefail
[ -n "${STEP_TEST_DATA:-}" ] || { echo "No ../shared: skipped."; exit 0; }
cargo test --workspace -- --ignored
