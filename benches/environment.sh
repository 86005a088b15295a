# Sourced from the repository's root: a Python environment with the tools and peers, and the release binary.
python3 -m venv .venv
source .venv/bin/activate
python -m pip install --quiet --requirement requirements-dev.txt

if [ -z "${AMPDA_BIN:-}" ]; then
    cargo build --release --locked
    export AMPDA_BIN=${CARGO_TARGET_DIR:-$PWD/target}/release/ampda
fi
