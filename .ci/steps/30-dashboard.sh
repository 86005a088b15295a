#!/usr/bin/env bash
# The dashboard's formatting, lints and types.
set -euo pipefail

command -v npm >/dev/null || apt_install nodejs npm
cd src/dashboard
npm install --no-audit --no-fund
npm run check
