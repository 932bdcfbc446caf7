from dfthc.report.files import FIGURES, PAGE, table_files

CAMPAIGN_TABLES = [*GATHERED, *DERIVED, RESOURCES]
FOR_A_PAPER = [*CAMPAIGN_TABLES, *table_files("parquet", "csv", "md", "tex"), str(FIGURES)]
FINAL_FILES = [*FOR_A_PAPER, str(PAGE)]


report: "../report/workflow.rst"


rule paper_tables:
    """The resource table for people, and the paper's tables with this campaign's rows."""
    input:
        CAMPAIGN_TABLES,
    output:
        [report(path, caption="../report/table.rst", category="Tables") for path in table_files("csv")],
        table_files("parquet", "md", "tex"),
    log:
        "logs/paper_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        config=plan.config_text,
    script:
        "../scripts/report.py"


rule figures:
    """Each figure that the campaign has data for, as SVG and PDF."""
    input:
        CAMPAIGN_TABLES,
    output:
        report(directory(FIGURES), patterns=["{figure}.svg"], caption="../report/figure.rst", category="Figures"),
    log:
        "logs/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        config=plan.config_text,
    script:
        "../scripts/report.py"


rule page:
    """One offline page: the answer, figures, tables, failures and provenance."""
    input:
        CAMPAIGN_TABLES,
        figures=FIGURES,
    output:
        report(str(PAGE), caption="../report/page.rst", category="Answer"),
    log:
        "logs/page.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        config=plan.config_text,
    script:
        "../scripts/report.py"


rule tables:
    """Tables and figures from what is finished. It starts no fit."""
    input:
        FOR_A_PAPER,


rule report:
    """Those, and the page."""
    input:
        FINAL_FILES,
