"""The search for the cheapest circuit whose error budget holds. It knows no folder, job or Snakemake.

- `loop.search` takes a Hamiltonian and a `goal.Goal`, and returns an `answer.Answer`.
- `rounds.plan_round` and `restarts.run_restarts` are its two halves, which a campaign's jobs call too.
- `fit_config` and `losses` hold what a user can set about any fit, and the loss that follows from the integrals.
- `rehearsal` runs the default fit on made-up integrals, to test a device.
"""
