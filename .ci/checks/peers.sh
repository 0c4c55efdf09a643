#!/usr/bin/env bash
# Lints the peer benchmark and, given STEP_TEST_DATA, checks that it runs. Its times are not judged.
set -euo pipefail
venv=$(.ci/python-env peers -r tools/peers/requirements.txt mypy==2.5.0 ruff==0.17.8)
"$venv/bin/ruff" check --no-cache tools/peers
"$venv/bin/ruff" format --no-cache --check tools/peers
"$venv/bin/mypy" --config-file tools/peers/pyproject.toml --cache-dir target/mypy tools/peers/{compare,qp_peers}.py
if [ -n "${STEP_TEST_DATA:-}" ]; then
    tools/peers/run "$STEP_TEST_DATA" --repeats 1 --seconds 4
fi
