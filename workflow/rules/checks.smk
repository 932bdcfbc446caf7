TARGET_ERROR = plan.rule("target_error")


rule target_error:
    """Every restart's first-order error in the target state."""
    input:
        unpack(TARGET_ERROR.inputs),
    output:
        TARGET_ERROR.outputs,
    log:
        "logs/{molecule}/target_error/{name}.log",
    benchmark:
        "logs/{molecule}/target_error/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: TARGET_ERROR.threads
    resources:
        **TARGET_ERROR.resources(),
    params:
        task=TARGET_ERROR.task,
    script:
        "../scripts/job.py"


SELECT = plan.rule("select")


rule select:
    """Each rule's fit."""
    input:
        unpack(SELECT.inputs),
    output:
        SELECT.outputs,
    log:
        "logs/{molecule}/select/{name}.log",
    benchmark:
        "logs/{molecule}/select/{name}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: SELECT.threads
    resources:
        **SELECT.resources(),
    params:
        task=SELECT.task,
    script:
        "../scripts/job.py"


BIT_SCAN = plan.rule("bit_scan")


rule bit_scan:
    """CCSD(T) of randomized roundings of a rule's fit."""
    input:
        unpack(BIT_SCAN.inputs),
    output:
        BIT_SCAN.outputs,
    log:
        "logs/{molecule}/bit_scan/{name}.log",
    benchmark:
        "logs/{molecule}/bit_scan/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: BIT_SCAN.threads
    resources:
        **BIT_SCAN.resources(),
    params:
        task=BIT_SCAN.task,
    script:
        "../scripts/job.py"


DMRG_CHECK = plan.rule("dmrg_check")


rule dmrg_check:
    """DMRG of a rule's fit."""
    input:
        unpack(DMRG_CHECK.inputs),
    output:
        DMRG_CHECK.outputs,
    log:
        "logs/{molecule}/dmrg_check/{name}.log",
    benchmark:
        "logs/{molecule}/dmrg_check/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: DMRG_CHECK.threads
    resources:
        **DMRG_CHECK.resources(),
    params:
        task=DMRG_CHECK.task,
    script:
        "../scripts/job.py"
