#!/usr/bin/env bash
# Installs the program outside the checkout, from the `cargo package` archive and from a git URL. Each copy
# must serve every file of the dashboard, and show a job that it solved in a browser.
set -euo pipefail

home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}

install_and_try() {
    local root=$home/$1
    shift
    # The dependencies are those that the tests built. A profile of its own keeps this crate's build apart.
    cargo install --quiet --debug --locked --root "$root" \
        --config profile.dev.package.ampda.opt-level=0 --config profile.dev.package.ampda.incremental=false "$@"
    AMPDA_BIN=$root/bin/ampda python -m pytest -q tests/e2e/test_dashboard.py -k 'every_file or markup'
}

cargo package --quiet --locked --no-verify --allow-dirty
mkdir "$home/source"
archive=$CARGO_TARGET_DIR/package/ampda-$(cargo pkgid | sed 's/.*[#@]//').crate
tar --extract --touch --strip-components 1 --file "$archive" --directory "$home/source"
install_and_try archive --path "$home/source"

install_and_try git --git "file://$PWD" --rev "$(git rev-parse HEAD)" ampda
