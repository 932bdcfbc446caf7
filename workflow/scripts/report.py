"""Tables for people, from the campaign's Parquet tables."""

from dfthc.campaign import layout
from dfthc.campaign.schemas import read_rows
from dfthc.campaign.worker import as_job
from dfthc.report.resource_table import write_resource_table

with as_job(snakemake.log[0]):
    write_resource_table(read_rows(layout.table_path("resources")), layout.TABLES)
