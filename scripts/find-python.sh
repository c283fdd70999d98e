#!/bin/sh
# Prints the path of a Python 3.12 or later that can build a virtual environment, or says how to get one.
set -eu

probe() {
    "$1" -c 'import ensurepip, sys, venv; sys.exit(1) if sys.version_info < (3, 12) else print(sys.executable)' 2>/dev/null
}

if [ -n "${PYTHON:-}" ]; then
    probe "$PYTHON" && exit
    echo "PYTHON=$PYTHON is not a Python 3.12 or later with the venv module. Name another, or unset it." >&2
    exit 2
fi

# The oldest supported version comes first, as the pins are made with it.
# pyenv's shims refuse a version that is installed but not selected, so its folders are tried too.
versions="${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "${HOME:-}/.pyenv")}/versions"
for name in python3.12 python3.13 python3.14 python3 python; do
    for candidate in "$name" "$versions"/*/bin/"$name"; do
        probe "$candidate" && exit
    done
done

cat >&2 <<'MESSAGE'
Found no Python 3.12 or later with the venv module. Install one, then run make again:
  Ubuntu 24.04, Debian 13   sudo apt install python3 python3-venv
  macOS                     brew install python@3.12
  with pyenv                pyenv install 3.12
  with uv                   uv python install 3.12
If you have one elsewhere: make PYTHON=/path/to/python3.12 demo
MESSAGE
exit 2
