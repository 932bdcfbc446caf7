# Every stage's rule inherits from this one, and states only its own files.
# `{name}` holds a digest of the job's settings. `job.reads` gives the outputs of the earlier jobs that it needs.
rule integrals:
    """Read, fetch or build the integrals."""
    output:
        integrals="results/molecules/{molecule}/{stage,integrals}/{name}.h5",
    log:
        "logs/{molecule}/{stage}/{name}.log",
    benchmark:
        "logs/{molecule}/{stage}/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: job.threads
    resources:
        **job.resources(),
    params:
        task=job.task,
        order=job.order,
    shell:
        RUN_STAGE


use rule integrals as reference with:
    """Hartree-Fock and CCSD(T) of the exact integrals."""
    input:
        integrals=job.reads("integrals"),
        state=job.reads("state"),
    output:
        reference="results/molecules/{molecule}/{stage,reference}/{name}.npz",
        table="results/molecules/{molecule}/{stage,reference}/{name}.parquet",


use rule integrals as probes with:
    """The determinants that guard the loss `cost`."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
    output:
        probes="results/molecules/{molecule}/{stage,probes}/{name}.npz",


use rule integrals as dmrg with:
    """The target state, by DMRG."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
    output:
        state="results/molecules/{molecule}/{stage,dmrg}/{name}.npz",
        table="results/molecules/{molecule}/{stage,dmrg}/{name}.parquet",


use rule integrals as initial_state with:
    """States cut from the DMRG state, and their overlaps with the ground state."""
    input:
        integrals=job.reads("integrals"),
        state=job.reads("state"),
    output:
        table="results/molecules/{molecule}/{stage,initial_state}/{name}.parquet",


use rule integrals as bound with:
    """The certified spin-free lower bounds."""
    input:
        integrals=job.reads("integrals"),
    output:
        table="results/molecules/{molecule}/{stage,bound}/{name}.parquet",


use rule integrals as baselines with:
    """Double factorization and THC, to compare with."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
        estimator=job.reads("estimator"),
    output:
        table="results/molecules/{molecule}/{stage,baselines}/{name}.parquet",


use rule integrals as checks with:
    """Let the fits start only if CCSD(T) or DMRG can measure their error."""
    input:
        reference=job.reads("reference"),
        state=job.reads("state"),
    output:
        checks="results/molecules/{molecule}/{stage,checks}/{name}.json",
    localrule: True


use rule integrals as spins with:
    """Whether a state of another spin lies under the target."""
    input:
        integrals=job.reads("integrals"),
        state=job.reads("state"),
    output:
        spins="results/molecules/{molecule}/{stage,spins}/{name}.json",


use rule integrals as estimator with:
    """What the quick estimate of a fit's error needs of the exact CCSD."""
    input:
        integrals=job.reads("integrals"),
        reference=job.reads("reference"),
    output:
        estimator="results/molecules/{molecule}/{stage,estimator}/{name}.npz",
