#!/bin/sh
# Installs the committed project as users do, from a git URL and from a bundle, and runs the bench
# from a folder whose own `config.py` and `tools/` must never be imported.
set -eu
project=$(cd "$(dirname "$0")/.." && pwd)
python=$project/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

git clone --quiet "$project" "$scratch/source"
"$python" -m build --outdir "$scratch/dist" "$scratch/source" >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log"; exit 1; }

mkdir -p "$scratch/lab/tools"
cd "$scratch/lab"
for decoy in config.py market.py tools/__init__.py tools/__main__.py; do
    echo "raise SystemExit('$decoy was imported from the current directory')" >"$decoy"
done
printf 'kind,room,duration_s\nmonitor,R2,5\n' >tasks.csv

try_out() {
    "$command" --version
    "$command" bench --tasks tasks.csv --speed 5 --no-browser --json >bench.json
    grep -q '"state": "done"' bench.json || { cat bench.json; exit 1; }
    "$command" simulate --tasks tasks.csv --html study.html >/dev/null
    "$command" init >/dev/null
    "$command" check
    rm -r fleet.yaml keys
}

echo "Installing from a git URL"
sh "$project/scripts/create-venv.sh" "$python" "$scratch/venv"
"$scratch/venv/bin/python" -P -m pip install --quiet --disable-pip-version-check "git+file://$project"
command=$scratch/venv/bin/pioneer-market
try_out

echo "Installing a bundle with no network: the wheel that came of the sdist, and the examples"
sh "$scratch/source/scripts/make-bundle.sh" >/dev/null
tar xf "$scratch/source/dist/pioneer-market-bundle.tar" -C "$scratch"
bundle=$scratch/pioneer-market-bundle
examples=$scratch/source/examples
cp "$scratch"/dist/*.whl "$bundle/wheels"
"$python" -P -m pip wheel --quiet --disable-pip-version-check --no-deps \
    --wheel-dir "$bundle/wheels" "$examples/survey" "$examples/regret"
HOME=$scratch/home unshare --net sh "$bundle/install.sh"
command=$scratch/home/.local/bin/pioneer-market
try_out

for way in "simulate --duration 300" "simulate --full --duration 300" "bench --speed 5 --no-browser"; do
    # shellcheck disable=SC2086
    "$command" $way --set market.clearing=regret --tasks "$examples/tasks.csv" --json >run.json
    "$python" -P - "$way" <<'END' || { cat run.json; exit 1; }
import json, sys
(run,) = json.load(open("run.json"))["runs"]
survey, go = run["tasks"]
assert (run["clearing"], survey["state"], go["state"]) == ("regret", "done", "done")
# An ideal robot takes a job's estimate for the work, and so has nothing to remark.
assert "stops: 3" in survey["reason"] or sys.argv[1] == "simulate --duration 300"
END
done
