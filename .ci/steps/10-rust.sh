#!/usr/bin/env bash
# Formatting, lints and the README's test command.
set -euo pipefail

cargo fmt --check
cargo clippy --locked --all-targets -- -D warnings
cargo clippy --locked --all-targets --no-default-features -- -D warnings
cargo test
cargo run --locked --example sharpe_ratio
