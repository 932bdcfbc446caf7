from dfthc.report.files import FIGURES, PAGE, table_files

CAMPAIGN_TABLES = [*GATHERED, *rules.statistics.output, *rules.resource_table.output]
FOR_A_PAPER = [*CAMPAIGN_TABLES, *table_files("parquet", "csv", "md", "tex"), str(FIGURES)]
FINAL_FILES = [*FOR_A_PAPER, str(PAGE)]


report: "../report/workflow.rst"


use rule resource_table as paper_tables with:
    """The resource table for people, and the paper's tables with this campaign's rows, in results/tables/."""
    input:
        tables=CAMPAIGN_TABLES,
    output:
        csv=[report(path, caption="../report/table.rst", category="Tables") for path in table_files("csv")],
        others=table_files("parquet", "md", "tex"),
    log:
        "logs/paper_tables.log",
    params:
        step="paper_tables",


use rule resource_table as figures with:
    """Each figure that the campaign has data for, as SVG and PDF, in results/figures/."""
    input:
        tables=CAMPAIGN_TABLES,
    output:
        report(directory(FIGURES), patterns=["{figure}.svg"], caption="../report/figure.rst", category="Figures"),
    log:
        "logs/figures.log",
    params:
        step="figures",


use rule resource_table as page with:
    """One offline page, results/report.html: the answer, figures, tables, failures and provenance."""
    input:
        tables=CAMPAIGN_TABLES,
        figures=FIGURES,
    output:
        report(str(PAGE), caption="../report/page.rst", category="Answer"),
    log:
        "logs/page.log",
    params:
        step="page",


rule tables:
    """Tables and figures from what is finished. It starts no fit."""
    input:
        FOR_A_PAPER,


rule report:
    """Those, and the page."""
    input:
        FINAL_FILES,
