#!/usr/bin/env bash
# Formatting and lints for all Python, and types for its source.
set -euo pipefail

ruff format --check
ruff check
mypy
