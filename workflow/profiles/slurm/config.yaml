# Options of a run on SLURM, in place of the default profile. The command line overrides them.
# Account, partitions and GPU model are in the campaign's config, under `cluster`.
executor: slurm
# Jobs in the queue at once. `cores` stays unset: it would cap a job's threads at the login node's count.
jobs: 200
local-cores: 2
latency-wait: 60

# A retry asks for more time and memory, and goes on from its checkpoint. A requeue as well would run the job twice.
retries: 3
slurm-no-requeue: true
# The plugin would choose sacct wherever it is installed, even on a cluster without accounting.
slurm-status-command: squeue
# Keeps paths out of a second round of shell quoting.
slurm-pass-command-as-script: true
slurm-jobname-prefix: dfthc
slurm-logdir: logs/slurm

keep-going: true
rerun-incomplete: true
rerun-triggers: [mtime]
scheduler: greedy
