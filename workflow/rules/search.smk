use rule integrals as search with:
    """Rounds of the search for the rule `recommended`: their fits, and the offsets of those."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        probes=job.reads("probes"),
        checks=job.reads("checks"),
        state=job.reads("state"),
        earlier=job.reads("earlier"),
        grid=job.reads("grid"),
    output:
        table="results/molecules/{molecule}/{stage,search}/{name}.parquet",
    conda:
        FIT_ENVIRONMENT
    resources:
        **plan.rule("search").resources(),
