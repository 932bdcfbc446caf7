"""A campaign folder as release 0.1.0 left it: H4 with every stage on, and Snakemake's records of its jobs.

The archive is never made again. It lacks the logs, the figures and the report.
"""

import tarfile
from pathlib import Path

# Real files of that release: the tables of Fe2S2 and FeMoco-54, and one set of rounded factors.
RELEASED_RECORDS = Path(__file__).with_name("records")


def unpack_campaign(folder):
    with tarfile.open(Path(__file__).with_name("campaign.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder
