# The exact Hamiltonian, and what follows from it with no fit.
rule integrals:
    """Read, fetch or build the integrals."""
    output:
        integrals="results/molecules/{molecule}/integrals/{name}.h5",
        record="results/molecules/{molecule}/integrals/{name}.done.json",
    log:
        "logs/{molecule}/integrals/{name}.log",
    benchmark:
        "logs/{molecule}/integrals/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("integrals")


rule dmrg:
    """The target state, by DMRG."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
    output:
        state="results/molecules/{molecule}/dmrg/{name}.npz",
        table="results/molecules/{molecule}/dmrg/{name}.parquet",
        record="results/molecules/{molecule}/dmrg/{name}.done.json",
    log:
        "logs/{molecule}/dmrg/{name}.log",
    benchmark:
        "logs/{molecule}/dmrg/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("dmrg")


# A checkpoint, since a large molecule gets DMRG only if this finds CCSD(T) unsound.
checkpoint reference:
    """Hartree-Fock and CCSD(T) of the exact integrals, and how far they can be trusted."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
        state=planned("results/molecules/{molecule}/dmrg/{name}.npz"),
    output:
        reference="results/molecules/{molecule}/reference/{name}.npz",
        probes="results/molecules/{molecule}/reference/{name}.probes.npz",
        table="results/molecules/{molecule}/reference/{name}.parquet",
        record="results/molecules/{molecule}/reference/{name}.done.json",
    log:
        "logs/{molecule}/reference/{name}.log",
    benchmark:
        "logs/{molecule}/reference/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("reference")


rule spins:
    """Whether a state of another spin lies under the target."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
        state=planned("results/molecules/{molecule}/dmrg/{name}.npz"),
    output:
        spins="results/molecules/{molecule}/spins/{name}.json",
        record="results/molecules/{molecule}/spins/{name}.done.json",
    log:
        "logs/{molecule}/spins/{name}.log",
    benchmark:
        "logs/{molecule}/spins/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("spins")


rule initial_state:
    """States from DMRG or CCSD, and their overlaps with the target state."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
        reference=planned("results/molecules/{molecule}/reference/{name}.npz"),
        state=planned("results/molecules/{molecule}/dmrg/{name}.npz"),
    output:
        table="results/molecules/{molecule}/initial_state/{name}.parquet",
        record="results/molecules/{molecule}/initial_state/{name}.done.json",
    log:
        "logs/{molecule}/initial_state/{name}.log",
    benchmark:
        "logs/{molecule}/initial_state/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("initial_state")


rule bound:
    """The certified spin-free lower bounds."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
    output:
        table="results/molecules/{molecule}/bound/{name}.parquet",
        record="results/molecules/{molecule}/bound/{name}.done.json",
    log:
        "logs/{molecule}/bound/{name}.log",
    benchmark:
        "logs/{molecule}/bound/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("bound")


rule baselines:
    """Double factorization and THC, to compare with."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
        reference=planned("results/molecules/{molecule}/reference/{name}.npz"),
    output:
        table="results/molecules/{molecule}/baselines/{name}.parquet",
        record="results/molecules/{molecule}/baselines/{name}.done.json",
    log:
        "logs/{molecule}/baselines/{name}.log",
    benchmark:
        "logs/{molecule}/baselines/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("baselines")
