#!/bin/sh
# mypy takes a package's name from its folder, so it looks at the source through links of the right name.
set -eu
root="$(cd "$(dirname "$0")/.." && pwd)"
view="$(mktemp -d)"
trap 'rm -r "$view"' EXIT
mkdir "$view/hyperrestore"
ln -s "$root/__init__.py" "$root/core" "$root/algorithms" "$root/plugin" "$view/hyperrestore"
ln -s "$root/scripts" "$view"
cd "$view"
"$root/.venv/bin/python" -m mypy --config-file "$root/pyproject.toml" --cache-dir "$root/.mypy_cache" hyperrestore scripts
