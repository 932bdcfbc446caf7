#!/usr/bin/env bash
# Starts a one-node SLURM on loopback, runs tests/slurm/campaign.py through it, and stops it. Needs root and apt.
set -euo pipefail
cd "$(dirname "$0")/../.."

# The plugin drops SLURM_CONF inside a job, so the configuration must be in SLURM's own folder.
CONFIGS=(/etc/slurm/slurm.conf /etc/slurm/gres.conf)
MARK="# Written by dfthc's tests/slurm/run.sh, which removes it again."

refuse() {
    echo "Error: $1" >&2
    exit 1
}

[ "$(id -u)" = 0 ] || refuse "This test installs and starts SLURM, which needs root."
[ -z "${SLURM_CONF:-}${SLURM_CONF_SERVER:-}" ] || refuse "The environment names a SLURM cluster. Use a machine without one."
for config in "${CONFIGS[@]}"; do
    if [ -e "$config" ] || [ -L "$config" ]; then
        [ "$(head -n 1 "$config")" = "$MARK" ] || refuse "$config is not this test's, and is left as it is."
    fi
done
if grep -sqxE 'slurmctld|slurmd' /proc/[0-9]*/comm; then
    refuse "SLURM is already running on this machine."
fi

services=()
for service in munge slurmctld slurmd; do
    command -v "${service/munge/munged}" >/dev/null || services+=("$service")
done
if [ ${#services[@]} -gt 0 ] || ! command -v sbatch >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        munge slurmctld slurmd slurm-client >/dev/null
    # Debian enables what it installs.
    if [ -d /run/systemd/system ] && [ ${#services[@]} -gt 0 ]; then systemctl disable --now "${services[@]}"; fi
fi

work=$(mktemp -d)
chmod 755 "$work"
daemons=()

stop() {
    status=$?
    set +e
    if [ ${#daemons[@]} = 3 ]; then
        timeout 20 scancel --partition=cpu,gpu,urgent
        for _ in $(seq 30); do
            [ -z "$(timeout 5 squeue --noheader)" ] && break
            sleep 1
        done
    fi
    for daemon in "${daemons[@]}"; do
        kill "$daemon"
        wait "$daemon"
    done
    rm -f "${CONFIGS[@]}"
    if [ "$status" = 0 ]; then rm -rf "$work"; else echo "Failed. Logs and campaigns are in $work." >&2; fi
}
trap stop EXIT

start() {
    "$@" >"$work/$1.log" 2>&1 &
    daemons=("$!" "${daemons[@]}")
}

host=$(hostname -s)
mkdir -p "$work/state" "$work/spool" /etc/slurm
cat >"${CONFIGS[0]}" <<CONF
$MARK
ClusterName=dfthc
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
ReturnToService=2
GresTypes=gpu
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 Gres=gpu:fake:1
PartitionName=cpu Nodes=$host Default=YES
PartitionName=gpu Nodes=$host
PartitionName=urgent Nodes=$host PriorityTier=2
CONF
# A placeholder device: it tests scheduling, not CUDA.
printf '%s\n' "$MARK" "Name=gpu Type=fake File=/dev/null" >"${CONFIGS[1]}"

mungekey --create --keyfile="$work/munge.key"
start munged --foreground --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed"
for _ in $(seq 50); do [ -S "$work/munge.socket" ] || sleep 0.2; done
start slurmctld -D
start slurmd -D -N "$host"
is_idle() { [ "$(sinfo --noheader --partition=cpu --format=%T 2>/dev/null)" = idle ]; }
for _ in $(seq 60); do is_idle || sleep 1; done
is_idle || refuse "SLURM's node did not come up."

"${DFTHC_PYTHON:-.venv/bin/python}" -m tests.slurm.campaign "$work"
