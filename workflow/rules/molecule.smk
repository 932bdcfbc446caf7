INTEGRALS = plan.rule("integrals")


rule integrals:
    """Read, fetch or build the integrals."""
    input:
        unpack(INTEGRALS.inputs),
    output:
        INTEGRALS.outputs,
    log:
        "logs/{molecule}/integrals/{name}.log",
    benchmark:
        "logs/{molecule}/integrals/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: INTEGRALS.threads
    resources:
        **INTEGRALS.resources(),
    params:
        task=INTEGRALS.task,
    script:
        "../scripts/job.py"


REFERENCE = plan.rule("reference")


rule reference:
    """Hartree-Fock and CCSD(T) of the exact integrals."""
    input:
        unpack(REFERENCE.inputs),
    output:
        REFERENCE.outputs,
    log:
        "logs/{molecule}/reference/{name}.log",
    benchmark:
        "logs/{molecule}/reference/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: REFERENCE.threads
    resources:
        **REFERENCE.resources(),
    params:
        task=REFERENCE.task,
    script:
        "../scripts/job.py"


PROBES = plan.rule("probes")


rule probes:
    """The determinants that guard the loss `cost`."""
    input:
        unpack(PROBES.inputs),
    output:
        PROBES.outputs,
    log:
        "logs/{molecule}/probes/{name}.log",
    benchmark:
        "logs/{molecule}/probes/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: PROBES.threads
    resources:
        **PROBES.resources(),
    params:
        task=PROBES.task,
    script:
        "../scripts/job.py"


BOUND = plan.rule("bound")


rule bound:
    """The certified spin-free lower bounds."""
    input:
        unpack(BOUND.inputs),
    output:
        BOUND.outputs,
    log:
        "logs/{molecule}/bound/{name}.log",
    benchmark:
        "logs/{molecule}/bound/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: BOUND.threads
    resources:
        **BOUND.resources(),
    params:
        task=BOUND.task,
    script:
        "../scripts/job.py"


BASELINES = plan.rule("baselines")


rule baselines:
    """Double factorization and THC, to compare with."""
    input:
        unpack(BASELINES.inputs),
    output:
        BASELINES.outputs,
    log:
        "logs/{molecule}/baselines/{name}.log",
    benchmark:
        "logs/{molecule}/baselines/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: BASELINES.threads
    resources:
        **BASELINES.resources(),
    params:
        task=BASELINES.task,
    script:
        "../scripts/job.py"


DMRG = plan.rule("dmrg")


rule dmrg:
    """The target state, by DMRG."""
    input:
        unpack(DMRG.inputs),
    output:
        DMRG.outputs,
    log:
        "logs/{molecule}/dmrg/{name}.log",
    benchmark:
        "logs/{molecule}/dmrg/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: DMRG.threads
    resources:
        **DMRG.resources(),
    params:
        task=DMRG.task,
    script:
        "../scripts/job.py"
