"""Running a campaign."""

import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from dfthc.errors import NO_ANSWER, DfthcError
from dfthc.tables.files import table_path

if TYPE_CHECKING:
    import pandas as pd


def run_campaign(folder: str | Path = ".", *arguments: str) -> "pd.DataFrame":
    """Run a campaign as `dfthc run` does, in a process of its own. Work that is finished is not repeated.

    Args:
        folder: the campaign's folder, which holds `config/config.yaml`.
        *arguments: targets and options, as on the command line.

    Returns:
        The resource table, with one row for each molecule and selection rule.
    """
    from dfthc.tables.schemas import read_table

    if not Path(folder).is_dir():
        raise DfthcError(f"There is no folder {folder}. Start a campaign with `init_campaign`.")
    done = subprocess.run([sys.executable, "-m", "dfthc", "run", *arguments], cwd=folder, check=False)
    if done.returncode not in (0, NO_ANSWER):
        raise DfthcError(f"The campaign in {folder} did not finish. The messages above and its logs say why.")
    return read_table(Path(folder) / table_path("resources"))
