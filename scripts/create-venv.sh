#!/bin/sh
# Usage: create-venv.sh PYTHON FOLDER
# Makes a virtual environment that has pip. It needs no root, and changes nothing outside FOLDER.
set -eu
python=$1
venv=$2

if "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    exit 0
fi
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "pioneer-market needs Python 3.11 or later. Name one, as in: make PYTHON=python3.11" >&2
    echo "To get one: micromamba create -p ~/python311 -c conda-forge python=3.11" >&2
    exit 1
fi
if "$python" -c 'import ensurepip' 2>/dev/null; then
    exec "$python" -m venv "$venv"
fi

# Debian's Python comes without pip, so take pip's wheel from its package without installing that.
"$python" -m venv --without-pip "$venv"
scratch=$(cd "$venv" && pwd)/pip-bootstrap
mkdir -p "$scratch/lists/partial"
private_apt() {
    apt-get -qq -o Dir::State::Lists="$scratch/lists" -o Dir::Cache="$scratch" \
        -o APT::Sandbox::User="$(id -un)" "$@"
}
if ! (cd "$scratch" && private_apt update && private_apt download python3-pip-whl); then
    echo "This Python has no pip. On Debian or Ubuntu: sudo apt install python3-venv" >&2
    exit 1
fi
dpkg-deb --extract "$scratch"/python3-pip-whl*.deb "$scratch"
set -- "$scratch"/usr/share/python-wheels/pip-*.whl
"$venv/bin/python" "$1/pip" install --quiet --no-index "$1"
rm -rf "$scratch"
