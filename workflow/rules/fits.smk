use rule integrals as fit with:
    """A batch of restarts, of the grid or of the scan over E_reg."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        probes=job.reads("probes"),
        checks=job.reads("checks"),
    output:
        table="results/molecules/{molecule}/{stage,fit}/{name}.parquet",
        convergence="results/molecules/{molecule}/{stage,fit}/{name}.convergence.parquet",
    conda:
        FIT_ENVIRONMENT
    resources:
        **plan.rule("fit").resources(),


use rule integrals as validate with:
    """CCSD(T) of a batch's encoded Hamiltonians."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        fits=job.reads("fits"),
    output:
        table="results/molecules/{molecule}/{stage,validate}/{name}.parquet",
