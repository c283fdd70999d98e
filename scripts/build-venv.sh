#!/bin/sh
# Brings .venv up to date with the project and its pins. Usage: build-venv.sh runtime|dev|model-test|drl
set -eu
cd "$(dirname "$0")/.."

case "${1:-}" in
    runtime) project="." covered=".venv/.runtime" ;;
    dev) project=".[dev]" covered=".venv/.runtime .venv/.dev" ;;
    model-test) project=".[dev,model-test]" covered=".venv/.runtime .venv/.dev .venv/.model-test" ;;
    drl) project=".[dev,drl]" covered=".venv/.runtime .venv/.dev .venv/.drl" ;;
    *) echo "Usage: $0 runtime|dev|model-test|drl" >&2; exit 2 ;;
esac

# Content, not modification time, so that switching branches does not reinstall for nothing.
wanted=$(cat pyproject.toml setup.py constraints.txt | cksum)
here=$(pwd -P)
recorded() { cat ".venv/.$1" 2>/dev/null || true; }

# A half-written package looks installed to pip, and a moved environment's scripts point at its old place.
usable() {
    [ ! -e .venv/.installing ] || return 1
    [ ! -e .venv/.checkout ] || [ "$(recorded checkout)" = "$here" ] || return 1
    .venv/bin/python -c 'import pip, sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

if ! usable; then
    python=$(sh scripts/find-python.sh)
    # An activated .venv may be the one found, and is about to go.
    python=$("$python" -c 'import os, sys; print(os.path.realpath(sys._base_executable))')
    echo "Creating .venv with $python"
    "$python" -m venv --clear .venv
elif [ "$(recorded "$1")" = "$wanted" ] && [ -e mrc/report/assets/plotly.min.js ]; then
    exit
fi

echo "Installing the pinned $1 dependencies into .venv"
touch .venv/.installing
rm -f .venv/.runtime .venv/.dev .venv/.model-test .venv/.drl
# The isolated build ignores --constraint. Older pips pass it the first variable, and newer ones the second.
PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt \
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable "$project"
echo "$here" >.venv/.checkout
for stamp in $covered; do echo "$wanted" >"$stamp"; done
rm .venv/.installing
