"""What a `job.Job` is, the `plan.MoleculePlan` that stages add theirs to, the `grid`'s restarts, and their `needs`."""
