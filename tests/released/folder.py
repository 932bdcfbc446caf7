"""Campaign folders of H4 as releases left them, with Snakemake's records of their jobs.

That of 0.1.0 has every stage on, and that of 0.2.0 is a default campaign with fewer restarts. The archives are never
made again. They lack the logs, the figures and the report.
"""

import tarfile
from pathlib import Path

RELEASES = ("0.1.0", "0.2.0")
# Real files of 0.1.0: the tables of Fe2S2 and FeMoco-54, and one set of rounded factors.
RELEASED_RECORDS = Path(__file__).with_name("records")


def unpack_campaign(folder, release="0.1.0"):
    with tarfile.open(Path(__file__).with_name(f"{release}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder
