#!/usr/bin/env bash
# Installs dfthc from its wheel, and runs tests/slurm/campaign.py on the cluster of cluster.sh. Needs root and apt.
set -euo pipefail
cd "$(dirname "$0")/../.."

if [ "$(id -u)" != 0 ]; then
    echo "Error: This test installs and starts SLURM, which needs root." >&2
    exit 1
fi

declare -A PROGRAMS=(
    [munge]=munged [slurmctld]=slurmctld [slurmd]=slurmd [slurmdbd]=slurmdbd [slurm-client]=sbatch
    [mariadb-server]=mariadbd [iproute2]=ip
)
missing=()
for package in "${!PROGRAMS[@]}"; do
    command -v "${PROGRAMS[$package]}" >/dev/null || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
    # Debian enables the services that it installs.
    for package in "${missing[@]}"; do
        if [ -d /run/systemd/system ]; then systemctl disable --now "${package%-server}" 2>/dev/null || true; fi
    done
fi

work=$(mktemp -d)
chmod 755 "$work"
trap 'if [ $? = 0 ]; then rm -rf "$work"; else echo "Failed. Logs and campaigns are in $work." >&2; fi' EXIT

unset PYTHONPATH DFTHC_DATA PYTHONDONTWRITEBYTECODE
uv=${UV:-uv}
env="$work/my env"
"$uv" build --quiet --wheel --out-dir "$work"
"$uv" export --quiet --frozen --no-dev --no-emit-project --output-file "$work/requirements.txt"
"$uv" venv --quiet --python "${PYTHON:-python3}" "$env"
if ! setpriv --reuid=nobody --regid=nogroup --clear-groups "$env/bin/python" -c "" 2>/dev/null; then
    echo "Error: The campaigns are run by the user nobody, who cannot use this Python. Try PYTHON=/usr/bin/python3." >&2
    exit 1
fi
"$uv" pip install --quiet --no-compile-bytecode --python "$env" --requirements "$work/requirements.txt"
"$uv" pip install --quiet --no-compile-bytecode --python "$env" --no-deps "$work"/*.whl

PATH="$env/bin:$PATH" bash tests/slurm/cluster.sh "$work" python "$PWD/tests/slurm/campaign.py" "$work"
