#!/bin/sh
# Installs the committed project as users do, from a wheel and from a git URL, and runs the bench
# from a folder whose own `config.py` and `tools/` must never be imported.
set -eu
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

git clone --quiet "$project" "$scratch/source"
"$project/.venv/bin/python" -m build --outdir "$scratch/dist" "$scratch/source" >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log"; exit 1; }

mkdir -p "$scratch/lab/tools"
cd "$scratch/lab"
for decoy in config.py market.py tools/__init__.py tools/__main__.py; do
    echo "raise SystemExit('$decoy was imported from the current directory')" >"$decoy"
done
printf 'kind,room,duration_s\nmonitor,R2,5\n' >tasks.csv

for origin in "$scratch"/dist/*.whl "git+file://$project"; do
    echo "Installing $origin"
    rm -rf "$scratch/venv" fleet.yaml keys
    sh "$project/scripts/create-venv.sh" "$project/.venv/bin/python" "$scratch/venv"
    "$scratch/venv/bin/python" -P -m pip install --quiet --disable-pip-version-check "$origin"
    command=$scratch/venv/bin/pioneer-market
    "$command" --version
    "$command" bench --tasks tasks.csv --speed 5 --no-browser --json >bench.json
    grep -q '"state": "done"' bench.json || { cat bench.json; exit 1; }
    "$command" simulate --tasks tasks.csv --html study.html >/dev/null
    "$command" init >/dev/null
    "$command" check
done
