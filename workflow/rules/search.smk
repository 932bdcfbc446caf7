use rule integrals as search_plan with:
    """Choose a round's trials."""
    input:
        explored=job.reads("explored"),
        target_errors=job.reads("target_errors"),
    output:
        plan="results/molecules/{molecule}/{stage,search_plan}/{name}.json",
    localrule: True


use rule integrals as search_fit with:
    """A job's share of a round's restarts."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        probes=job.reads("probes"),
        plan=job.reads("plan"),
    output:
        table="results/molecules/{molecule}/{stage,search_fit}/{name}.parquet",
        convergence="results/molecules/{molecule}/{stage,search_fit}/{name}.convergence.parquet",
    conda:
        FIT_ENVIRONMENT
    resources:
        **plan.rule("search_fit").resources(),


use rule integrals as search_validate with:
    """CCSD(T) of that share."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        fits=job.reads("fits"),
        plan=job.reads("plan"),
    output:
        table="results/molecules/{molecule}/{stage,search_validate}/{name}.parquet",
