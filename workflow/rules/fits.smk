FIT = plan.rule("fit")


rule fit:
    """A batch of restarts, of the grid or of the E_reg scan."""
    input:
        unpack(FIT.inputs),
    output:
        FIT.outputs,
    log:
        "logs/{molecule}/fit/{name}.log",
    benchmark:
        "logs/{molecule}/fit/{name}.tsv"
    conda:
        FIT_ENVIRONMENT
    threads: FIT.threads
    resources:
        **FIT.resources(),
    params:
        task=FIT.task,
    script:
        "../scripts/job.py"


VALIDATE = plan.rule("validate")


rule validate:
    """CCSD(T) of a batch's encoded Hamiltonians."""
    input:
        unpack(VALIDATE.inputs),
    output:
        VALIDATE.outputs,
    log:
        "logs/{molecule}/validate/{name}.log",
    benchmark:
        "logs/{molecule}/validate/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: VALIDATE.threads
    resources:
        **VALIDATE.resources(),
    params:
        task=VALIDATE.task,
    script:
        "../scripts/job.py"
