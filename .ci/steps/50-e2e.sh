#!/usr/bin/env bash
# The built program, driven by a browser, the examples, the manual's snippets and other languages' clients.
set -euo pipefail

apt_install bsdutils chromium curl jq nginx-light octave r-base-core r-cran-httr r-cran-jsonlite
python -m pytest -q tests/e2e
