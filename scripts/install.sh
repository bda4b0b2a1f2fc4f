#!/bin/sh
# Installs or upgrades pioneer-market from the bundle that this file is in, which `make bundle` wrote.
# It goes into ~/.local/opt/pioneer-market, and its command into ~/.local/bin.
# To have a package of your own installed too, put its wheel in the bundle's `wheels`.
set -eu
bundle=$(cd "$(dirname "$0")" && pwd)
# Always the same folder, because the service that `join` installs names it.
target=$HOME/.local/opt/pioneer-market
earlier=$target.earlier
unit=/etc/systemd/system/pioneer-market.service

refuse() {
    echo "$1" >&2
    exit 2
}
[ -d "$bundle/wheels" ] || refuse "This runs from inside a bundle, which \`make bundle\` writes."
[ "$(cat "$bundle/processor")" = "$(uname -m)" ] ||
    refuse "This bundle is for $(cat "$bundle/processor"), and this machine is $(uname -m)."

# Also mends what a power cut left.
put_back() {
    [ -e "$target/complete" ] || rm -rf "$target"
    [ -e "$target" ] || [ ! -e "$earlier" ] || mv "$earlier" "$target"
    rm -rf "$earlier"
}
put_back
[ ! -e "$target" ] || mv "$target" "$earlier"
trap 'put_back; echo "The installation failed, and nothing has changed." >&2; exit 1' EXIT
trap exit HUP INT TERM

echo "Installing into $target, which takes a minute or two."
mkdir -p "$target/scratch" "$HOME/.local/bin"
cp "$bundle/micromamba" "$target/scratch"  # a USB stick may not let programs run
chmod +x "$target/scratch/micromamba"
env -i HOME="$target/scratch" PATH="$PATH" "$target/scratch/micromamba" create --quiet --yes \
    --no-rc --offline --prefix "$target/python" "$bundle"/python/*
"$target/python/bin/python" -I -m venv "$target/venv"
PIP_CONFIG_FILE=/dev/null "$target/venv/bin/python" -I -m pip --isolated install --quiet \
    --disable-pip-version-check --no-cache-dir --no-index "$bundle"/wheels/*.whl
rm -rf "$target/scratch"
"$target/venv/bin/pioneer-market" run --help >/dev/null  # loads all that a robot needs
sync
touch "$target/complete"
trap - EXIT
rm -rf "$earlier"
ln -sf "$target/venv/bin/pioneer-market" "$HOME/.local/bin"

echo "Installed $("$target/venv/bin/pioneer-market" --version)."
case :$PATH: in
*:"$HOME/.local/bin":*) ;;
*) echo "Put it on your path with: export PATH=\"\$HOME/.local/bin:\$PATH\"" ;;
esac
if grep -qsF "$target/" $unit; then
    echo "The robot runs it after: sudo systemctl restart pioneer-market"
elif [ -e $unit ]; then
    echo "The service runs another installation. To change that, run \`sudo systemctl edit --full"
    echo "pioneer-market\`, and begin its ExecStart with $target/venv/bin/python"
fi
