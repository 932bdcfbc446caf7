"""Every job of the whole campaign, by its rule, with the function that it runs. Each function takes the plan."""

STEPS = {
    "gather": "dfthc.campaign.steps.gather:write_gathered",
    "statistics": "dfthc.campaign.steps.statistics:write_statistics",
    "resource_table": "dfthc.campaign.steps.resource_table:write_resources",
    "paper_tables": "dfthc.report.steps:write_paper_tables",
    "figures": "dfthc.report.steps:write_all_figures",
    "page": "dfthc.report.steps:write_report_page",
}
