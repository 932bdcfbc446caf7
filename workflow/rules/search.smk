SEARCH_PLAN = plan.rule("search_plan")


rule search_plan:
    """Choose a round's trials."""
    input:
        unpack(SEARCH_PLAN.inputs),
    output:
        SEARCH_PLAN.outputs,
    log:
        "logs/{molecule}/search_plan/{name}.log",
    benchmark:
        "logs/{molecule}/search_plan/{name}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: SEARCH_PLAN.threads
    resources:
        **SEARCH_PLAN.resources(),
    params:
        task=SEARCH_PLAN.task,
    script:
        "../scripts/job.py"


SEARCH_FIT = plan.rule("search_fit")


rule search_fit:
    """A job's share of a round's restarts."""
    input:
        unpack(SEARCH_FIT.inputs),
    output:
        SEARCH_FIT.outputs,
    log:
        "logs/{molecule}/search_fit/{name}.log",
    benchmark:
        "logs/{molecule}/search_fit/{name}.tsv"
    conda:
        FIT_ENVIRONMENT
    threads: SEARCH_FIT.threads
    resources:
        **SEARCH_FIT.resources(),
    params:
        task=SEARCH_FIT.task,
    script:
        "../scripts/job.py"


SEARCH_VALIDATE = plan.rule("search_validate")


rule search_validate:
    """CCSD(T) of that share."""
    input:
        unpack(SEARCH_VALIDATE.inputs),
    output:
        SEARCH_VALIDATE.outputs,
    log:
        "logs/{molecule}/search_validate/{name}.log",
    benchmark:
        "logs/{molecule}/search_validate/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: SEARCH_VALIDATE.threads
    resources:
        **SEARCH_VALIDATE.resources(),
    params:
        task=SEARCH_VALIDATE.task,
    script:
        "../scripts/job.py"
