#!/usr/bin/env bash
# Fails if the top-level modules of any crate use each other in a circle. It first checks the checker.
set -euo pipefail
venv=$(.ci/python-env cycles mypy==2.5.0 ruff==0.17.8)
"$venv/bin/ruff" check --no-cache --line-length 110 .ci/cycles
"$venv/bin/ruff" format --no-cache --check --line-length 110 .ci/cycles
"$venv/bin/mypy" --strict --cache-dir "$venv/mypy" .ci/cycles
"$venv/bin/python" -B -m unittest discover .ci/cycles
"$venv/bin/python" -B .ci/cycles/cycles.py .
