# The fits. Each restart is kept at once in results/molecules/{molecule}/factors/, where a failed job leaves it.
rule search:
    """Rounds of the search for the rule `recommended`: their fits, and the offsets of those."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
        reference=planned("results/molecules/{molecule}/reference/{name}.npz"),
        probes=planned("results/molecules/{molecule}/reference/{name}.probes.npz"),
        state=planned("results/molecules/{molecule}/dmrg/{name}.npz"),
        earlier_searches=planned("results/molecules/{molecule}/search/{name}.parquet"),
        validations=planned("results/molecules/{molecule}/validate/{name}.parquet"),
    output:
        table="results/molecules/{molecule}/search/{name}.parquet",
        record="results/molecules/{molecule}/search/{name}.done.json",
    log:
        "logs/{molecule}/search/{name}.log",
    benchmark:
        "logs/{molecule}/search/{name}.tsv"
    conda:
        FIT_ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("search")


rule fit:
    """A batch of restarts, of the grid or of the scan over E_reg."""
    input:
        integrals=planned("results/molecules/{molecule}/integrals/{name}.h5"),
        reference=planned("results/molecules/{molecule}/reference/{name}.npz"),
        probes=planned("results/molecules/{molecule}/reference/{name}.probes.npz"),
        state=planned("results/molecules/{molecule}/dmrg/{name}.npz"),
    output:
        table="results/molecules/{molecule}/fit/{name}.parquet",
        record="results/molecules/{molecule}/fit/{name}.done.json",
    log:
        "logs/{molecule}/fit/{name}.log",
    benchmark:
        "logs/{molecule}/fit/{name}.tsv"
    conda:
        FIT_ENVIRONMENT
    threads: plan.threads
    resources:
        **plan.resources,
    params:
        order=plan.order,
    shell:
        plan.command("fit")
