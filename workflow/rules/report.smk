TABLE_FILES = expand(str(layout.TABLES / "resources.{ending}"), ending=["csv", "md", "tex"])
FINAL_FILES = [RESOURCES, *DERIVED, *TABLE_FILES]


rule paper_tables:
    """The resource table for people."""
    input:
        RESOURCES,
    output:
        TABLE_FILES,
    log:
        "logs/paper_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    script:
        "../scripts/report.py"


rule tables:
    input:
        FINAL_FILES,


rule report:
    input:
        FINAL_FILES,
