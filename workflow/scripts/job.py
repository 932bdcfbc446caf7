"""One job of one molecule."""

from dfthc.campaign.runner.worker import as_job, run_job

with as_job(snakemake.log[0]):
    run_job(
        snakemake.rule,
        molecule=snakemake.wildcards.molecule,
        files={role: list(paths) for role, paths in snakemake.input.items()},
        outputs=list(snakemake.output),
        task=snakemake.params.task,
        threads=snakemake.threads,
        resources=dict(snakemake.resources.items()),
    )
