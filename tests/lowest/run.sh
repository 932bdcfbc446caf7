#!/usr/bin/env bash
# Installs dfthc with the oldest version of each direct dependency that pyproject.toml allows, and uses each of them.
set -euo pipefail
cd "$(dirname "$0")/../.."

work=$(mktemp -d)
trap 'if [ $? = 0 ]; then rm -rf "$work"; else echo "Failed. The environment and the campaign are in $work." >&2; fi' EXIT
unset PYTHONPATH PYTHONDONTWRITEBYTECODE
"${UV:-uv}" venv --quiet --python "${PYTHON:-python3}" "$work/env"
"${UV:-uv}" pip install --no-compile-bytecode --python "$work/env" --resolution lowest-direct --no-sources --requirements pyproject.toml
"${UV:-uv}" pip install --python "$work/env" --quiet --no-compile-bytecode --no-deps .

export PATH="$work/env/bin:$PATH"
cp tests/lowest/config.yaml "$work"
cd "$work"
dfthc --help >/dev/null
dfthc doctor
dfthc run --configfile config.yaml
dfthc status --configfile config.yaml
python - <<'PYTHON'
import pandas

assert set(pandas.read_parquet("results/fits.parquet").status) == {"ok"}
assert set(pandas.read_parquet("results/dmrg.parquet").status) == {"ok"}
assert pandas.read_parquet("results/tables/resources.parquet").set_index("rule").total_toffolis["recommended"] > 0
assert len(pandas.read_parquet("results/bounds.parquet")) and "image/svg+xml" in open("results/report.html").read()
PYTHON
echo "The lower bounds work."
