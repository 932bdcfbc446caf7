use rule integrals as target_error with:
    """Every restart's first-order error in the target state."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        state=job.reads("state"),
        fits=job.reads("fits"),
    output:
        table="results/molecules/{molecule}/{stage,target_error}/{name}.parquet",


use rule integrals as select with:
    """Each rule's fit."""
    input:
        fits=job.reads("fits"),
        target_errors=job.reads("target_errors"),
        evidence=job.reads("evidence"),
    output:
        table="results/molecules/{molecule}/{stage,select}/{name}.parquet",
    localrule: True


use rule integrals as bit_scan with:
    """CCSD(T) of randomized roundings of a rule's fit."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        selection=job.reads("selection"),
        estimator=job.reads("estimator"),
    output:
        table="results/molecules/{molecule}/{stage,bit_scan}/{name}.parquet",


use rule integrals as dmrg_check with:
    """DMRG of a rule's fit."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        state=job.reads("state"),
        selection=job.reads("selection"),
    output:
        table="results/molecules/{molecule}/{stage,dmrg_check}/{name}.parquet",
