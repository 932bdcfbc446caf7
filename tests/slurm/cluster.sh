#!/usr/bin/env bash
# Usage: cluster.sh FOLDER COMMAND…. Runs the command, as root, on a SLURM cluster that lives in FOLDER for that long.
#
# The cluster has two nodes, accounting, a hidden partition and enforced memory. It is in Linux namespaces of its own:
# its only network is a loopback that nothing outside can reach, the machine's /etc/slurm is neither read nor changed,
# and all of its processes end with this script.
set -euo pipefail

isolated=(unshare --mount --uts --pid --fork --mount-proc --kill-child)
if [ $$ != 1 ]; then
    exec env -u SLURM_CONF -u SLURM_CONF_SERVER "${isolated[@]}" --net bash "$0" "$@"
fi

work=$1/cluster
shift
mkdir -p "$work"/{etc,state,node1,node2}
trap 'exit 1' INT TERM
ip link set lo up
# Without an address besides 127.0.0.1, the C library takes IPv4 to be switched off, and SLURM cannot listen.
ip address add 127.0.0.2/8 dev lo
hostname login
echo "127.0.0.1 localhost login node1 node2" >"$work/hosts"
mount --bind "$work/hosts" /etc/hosts
mount --bind "$work/etc" /etc/slurm

cat >/etc/slurm/slurm.conf <<CONF
ClusterName=dfthc
SlurmctldHost=login
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/%n
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/%n/slurmd.pid
SlurmdParameters=config_overrides
SlurmdTimeout=60
MessageTimeout=30
KillWait=2
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SchedulerParameters=batch_sched_delay=0
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=login
AccountingStoragePass=$work/munge.socket
AccountingStorageEnforce=associations
AccountingStoreFlags=job_comment
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
GresTypes=gpu
NodeName=node1 Port=17001 CPUs=2 RealMemory=16000 Gres=gpu:fake:1
NodeName=node2 Port=17002 CPUs=2 RealMemory=16000 Gres=gpu:fake:1
PartitionName=cpu Nodes=ALL Default=YES
PartitionName=hidden Nodes=ALL Hidden=YES
PartitionName=gpu Nodes=ALL
PartitionName=urgent Nodes=ALL PriorityTier=2
CONF
# A placeholder device: it tests scheduling, not CUDA.
echo "Name=gpu Type=fake File=/dev/null" >/etc/slurm/gres.conf
cat >/etc/slurm/slurmdbd.conf <<CONF
AuthInfo=socket=$work/munge.socket
DbdHost=login
SlurmUser=root
PidFile=$work/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
CONF
chmod 600 /etc/slurm/slurmdbd.conf

start() {
    local name=$1
    shift
    "$@" >"$work/$name.log" 2>&1 &
    echo $! >"$work/$name.process"
}

await() {
    local deadline=$((SECONDS + 120))
    while [ $SECONDS -lt $deadline ]; do
        "$@" >/dev/null 2>&1 && return
        sleep 1
    done
    echo "Error: The cluster did not come up: \`$*\` keeps failing. Its logs are in $work." >&2
    exit 1
}

mungekey --create --keyfile="$work/munge.key"
start munged munged --foreground --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed"
database=(--no-defaults --datadir="$work/database" --user=root --innodb-flush-log-at-trx-commit=0)
mariadb-install-db "${database[@]}" --auth-root-authentication-method=normal --skip-test-db >"$work/database.log" 2>&1
start mariadb mariadbd "${database[@]}" --bind-address=127.0.0.1 --socket="$work/mariadb.socket"
await mariadb-admin --no-defaults --socket="$work/mariadb.socket" ping
start slurmdbd slurmdbd -D
await sacctmgr --immediate add cluster dfthc
sacctmgr --immediate add account chemistry >/dev/null
# Root sees every partition, so the campaigns are run by another user.
sacctmgr --immediate add user nobody account=chemistry >/dev/null
start slurmctld slurmctld -D
# Killing a node's first process ends all that runs on it, as a power cut would.
for node in node1 node2; do
    start $node "${isolated[@]}" bash -c "hostname $node; slurmd -D -N $node & wait"
done
are_idle() { [ "$(sinfo --noheader --partition=cpu --format='%D %T')" = "2 idle" ]; }
await are_idle

"$@"
