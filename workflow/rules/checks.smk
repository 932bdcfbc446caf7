# The checks of the grid's fits, for the paper's rules.
rule validate:
    """A batch's errors, by CCSD(T) and to first order in the DMRG state."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
        reference=planned("results/molecules/{molecule}/reference/{name}.npz"),
        state=planned("results/molecules/{molecule}/dmrg/{name}.npz"),
        fits=planned("results/molecules/{molecule}/fit/{name}.parquet"),
    output:
        table="results/molecules/{molecule}/validate/{name}.parquet",
        record="results/molecules/{molecule}/validate/{name}.done.json",
    log:
        "logs/{molecule}/validate/{name}.log",
    benchmark:
        "logs/{molecule}/validate/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("validate")


rule bit_scan:
    """The errors of randomized roundings of the fit that a rule chooses."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
        reference=planned("results/molecules/{molecule}/reference/{name}.npz"),
        validations=planned("results/molecules/{molecule}/validate/{name}.parquet"),
    output:
        table="results/molecules/{molecule}/bit_scan/{name}.parquet",
        record="results/molecules/{molecule}/bit_scan/{name}.done.json",
    log:
        "logs/{molecule}/bit_scan/{name}.log",
    benchmark:
        "logs/{molecule}/bit_scan/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("bit_scan")


rule dmrg_check:
    """DMRG of the fit that a rule chooses."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
        reference=planned("results/molecules/{molecule}/reference/{name}.npz"),
        state=planned("results/molecules/{molecule}/dmrg/{name}.npz"),
        validations=planned("results/molecules/{molecule}/validate/{name}.parquet"),
    output:
        table="results/molecules/{molecule}/dmrg_check/{name}.parquet",
        record="results/molecules/{molecule}/dmrg_check/{name}.done.json",
    log:
        "logs/{molecule}/dmrg_check/{name}.log",
    benchmark:
        "logs/{molecule}/dmrg_check/{name}.tsv"
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("dmrg_check")
