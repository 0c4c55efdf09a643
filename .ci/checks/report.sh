#!/usr/bin/env bash
# Runs the demo, and drives its report in headless Chromium. Needs Node.js.
set -euo pipefail
work=$PWD/target/report-check
command -v chromium >/dev/null || .ci/apt-install chromium
[ -d "$work/node_modules/playwright-core" ] || npm install --silent --prefix "$work" playwright-core@1.64.1
cargo run --quiet --release --bin stepctl -- demo --out "$work"
NODE_PATH=$work/node_modules node tools/tests/browser/report.mjs "$(command -v chromium)" "$work/report.html"
