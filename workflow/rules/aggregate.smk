GATHERED = expand("results/{table}.parquet", table=registry.GATHERED)


# The jobs of the whole campaign inherit from this rule.
rule resource_table:
    """Each rule's fit, priced, with its error budget."""
    input:
        tables=GATHERED,
    output:
        table="results/tables/resources.parquet",
    log:
        "logs/resource_table.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        step="resource_table",
        config=plan.config_text,
        order=plan.step_order,
    shell:
        RUN_STEP


use rule resource_table as gather with:
    """The campaign's Parquet tables: the requested molecules once finished, and the others as they are."""
    input:
        jobs=plan.requested_outputs,
    output:
        tables=GATHERED,
    log:
        "logs/gather.log",
    params:
        step="gather",
        molecules=plan.known_names,
        others=plan.others_state,
        methods={name: stage.method for name, stage in registry.STAGES.items()},


use rule resource_table as statistics with:
    """Means and spreads over restarts, trends in rank, the best gap and the Pareto fronts."""
    output:
        statistics="results/statistics.parquet",
        rank_fits="results/rank_fits.parquet",
        gap_estimates="results/gap_estimates.parquet",
        fronts="results/fronts.parquet",
    log:
        "logs/statistics.log",
    params:
        step="statistics",
