#!/usr/bin/env bash
# Scores the ground segmenter beside Patchwork++, on simulated scans and, given STEP_TEST_DATA, a real one.
set -euo pipefail
venv=$(.ci/python-env peers -r tools/peers/requirements.txt)
cargo build --quiet --release --bin stepctl --example labelled_scans
"$venv/bin/python" tools/peers/segmentation.py target/release ${STEP_TEST_DATA:+--labelled "$STEP_TEST_DATA/labelled"}
