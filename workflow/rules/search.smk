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
        checks=job.reads("checks"),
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


use rule integrals as tune with:
    """Plan a round of the search for the rule `recommended`. Its fits are jobs of `search_fit`."""
    input:
        earlier=job.reads("earlier"),
    output:
        plan="results/molecules/{molecule}/{stage,tune}/{name}.json",
    localrule: True


use rule integrals as screen with:
    """Quick estimates of the errors of a share of an exploring round."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        state=job.reads("state"),
        probes=job.reads("probes"),
        estimator=job.reads("estimator"),
        fits=job.reads("fits"),
        plan=job.reads("plan"),
    output:
        table="results/molecules/{molecule}/{stage,screen}/{name}.parquet",


use rule integrals as confirm with:
    """CCSD(T) and DMRG of a share of a setting's fresh restarts."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        state=job.reads("state"),
        fits=job.reads("fits"),
        plan=job.reads("plan"),
    output:
        table="results/molecules/{molecule}/{stage,confirm}/{name}.parquet",
