GATHERED = [str(layout.table_path(kind)) for kind in layout.GATHERED]
DERIVED = [str(layout.table_path(kind)) for kind in layout.DERIVED]
RESOURCES = str(layout.table_path("resources"))


rule gather:
    """The campaign's Parquet tables: the requested molecules once finished, and the others as they are."""
    input:
        plan.requested_outputs,
    output:
        GATHERED,
    log:
        "logs/gather.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        config=plan.config_text,
        molecules=plan.known_names,
        others=plan.others_state,
    script:
        "../scripts/aggregate.py"


rule statistics:
    """Means and spreads over restarts, trends in rank, the best gap and the Pareto fronts."""
    input:
        GATHERED,
    output:
        DERIVED,
    log:
        "logs/statistics.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        config=plan.config_text,
    script:
        "../scripts/aggregate.py"


rule resource_table:
    """Each rule's fit, priced, with its error budget."""
    input:
        GATHERED,
    output:
        RESOURCES,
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
        config=plan.config_text,
    script:
        "../scripts/aggregate.py"
