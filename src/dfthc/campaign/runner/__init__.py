"""Running a campaign's jobs.

- `launch.run_workflow` is `dfthc run`. It starts Snakemake, whose rules ask `workflow` and start a `worker` for a job.
- `in_turn.run_in_turn` runs the same jobs in this process, for `dfthc estimate`.
- `health.check_all` is `dfthc doctor`.
"""
