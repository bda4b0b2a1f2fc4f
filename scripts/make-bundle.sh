#!/bin/sh
# Writes dist/pioneer-market-bundle.tar, which holds the committed project, all that it depends on,
# and a Python. It installs with no network, no root and no Python, on any Linux with this
# machine's kind of processor and glibc 2.28 or later.
set -eu
PYTHON_VERSION=3.11
OLDEST_GLIBC=28
NUMPY='numpy<2.4' # later ones crash on a Core 2, which lacks SSE4.2

project=$(cd "$(dirname "$0")/.." && pwd)
if ! micromamba=$(command -v micromamba); then
    echo "The bundle's Python comes from conda-forge, so micromamba must be on the PATH." >&2
    exit 1
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
bundle=$scratch/pioneer-market-bundle
mkdir -p "$bundle/python" "$project/dist"

echo "Fetching Python and the dependencies, which takes a few minutes."
CONDA_OVERRIDE_GLIBC=2.$OLDEST_GLIBC CONDA_PKGS_DIRS=$scratch/packages \
    "$micromamba" create --quiet --yes --prefix "$scratch/python" \
    --override-channels --channel conda-forge "python=$PYTHON_VERSION" pip
find "$scratch/packages" \( -name '*.conda' -o -name '*.tar.bz2' \) -exec cp {} "$bundle/python" \;
cp "$micromamba" "$project/scripts/install.sh" "$bundle"
uname -m >"$bundle/processor"

pip() { "$scratch/python/bin/python" -I -m pip --quiet --disable-pip-version-check "$@"; }
git clone --quiet "$project" "$scratch/source"
pip wheel --no-deps --wheel-dir "$scratch/built" "$scratch/source"
# Left to itself, pip would choose wheels for this machine's glibc.
set --
for tag in $(seq -f manylinux_2_%g $OLDEST_GLIBC -1 17) manylinux2014; do
    set -- "$@" --platform "${tag}_$(uname -m)"
done
pip download --only-binary :all: --dest "$bundle/wheels" "$scratch"/built/*.whl "$NUMPY" "$@"

tar -cf "$project/dist/pioneer-market-bundle.tar" -C "$scratch" pioneer-market-bundle
echo "Wrote dist/pioneer-market-bundle.tar. On each laptop:"
echo "  tar xf pioneer-market-bundle.tar && sh pioneer-market-bundle/install.sh"
