#!/usr/bin/env bash
# Checks the Spot mock against the vendor's client, then the driver and step-host against the mock.
set -euo pipefail
venv=$(.ci/python-env spot -r tests/spot/requirements.txt)
(
    cd tests/spot
    "$venv/bin/ruff" check --no-cache
    "$venv/bin/ruff" format --no-cache --check
    "$venv/bin/mypy" --cache-dir "$venv/mypy" spot_mock
    "$venv/bin/python" -m unittest
)
STEP_SPOT_PYTHON=$venv/bin/python cargo test --workspace --all-features --test bases -- --ignored spot
