#!/bin/sh
# Runs mypy and import-linter. They go by folders, so they get a copy in which actors/ and strategies/ are inside mrc/.
# Arguments name the files for mypy, in place of those in pyproject.toml.
set -eu
cd "$(dirname "$0")/.."
root=$PWD
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -Rp mrc run_backtest.py run_live.py "$copy"
cp -Rp actors strategies "$copy/mrc"
cd "$copy"
"$root/.venv/bin/mypy" --config-file "$root/pyproject.toml" --cache-dir "$root/.mypy_cache" "$@"
"$root/.venv/bin/lint-imports" "$root/.importlinter" --no-cache
