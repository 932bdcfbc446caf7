"""Tables, figures and the page, from the campaign's Parquet tables."""

import json
from pathlib import Path

from dfthc.campaign import layout
from dfthc.campaign.config.loading import load_campaign
from dfthc.campaign.runner.worker import as_job
from dfthc.report.results import read_results

with as_job(snakemake.log[0]):
    molecules = read_results(load_campaign(*json.loads(snakemake.params.config)).molecules)
    if snakemake.rule == "paper_tables":
        from dfthc.report.tables import write_tables

        write_tables(molecules, layout.TABLES)
    elif snakemake.rule == "figures":
        from dfthc.report.figures import write_figures

        write_figures(molecules, Path(snakemake.output[0]))
    else:
        from dfthc.report.page import write_page

        write_page(molecules, Path(snakemake.input.figures), Path(snakemake.output[0]))
