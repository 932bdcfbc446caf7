# The tables of the whole campaign. They take seconds, which is less than a wait in a cluster's queue.
from dfthc.campaign.steps.registry import CAMPAIGN_TABLES
from dfthc.report.files import table_files


report: "../report/workflow.rst"


rule gather:
    """The Parquet tables and the resource table: the requested molecules once finished, and the others as they are."""
    input:
        [plan.jobs_of(molecule) for molecule in plan.molecules],
    output:
        tables=CAMPAIGN_TABLES,
        record="results/done/gather.json",
    log:
        "logs/gather.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
    params:
        order=plan.order,
    shell:
        plan.command("gather")


rule report:
    """The tables for people, the figures and the page. As a target, it takes what is finished and starts no fit."""
    input:
        rules.gather.output,
    output:
        csv=[report(path, caption="../report/table.rst", category="Tables") for path in table_files("csv")],
        tables=table_files("parquet", "md", "tex"),
        figures=report(
            directory("results/figures"), patterns=["{figure}.svg"], caption="../report/figure.rst", category="Figures"
        ),
        page=report("results/report.html", caption="../report/page.rst", category="Answer"),
        record="results/done/report.json",
    log:
        "logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
    params:
        order=plan.order,
    shell:
        plan.command("report")


rule tables:
    """The same target as `report`."""
    input:
        rules.report.output,
