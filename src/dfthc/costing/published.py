"""The paper's printed figures, from `resources/published`. They are quoted, never computed here."""

import pandas as pd

from dfthc.errors import DfthcError
from dfthc.locations import project_root


def published_names() -> list[str]:
    """The names that `published_table` takes."""
    return sorted(path.stem for path in (project_root() / "resources" / "published").glob("*.csv"))


def published_table(name: str) -> pd.DataFrame:
    """One table, with energies in hartree. A figure that is not printed is NaN, and no note is ""."""
    names = published_names()
    if name not in names:
        raise DfthcError(f"There is no published table {name!r}: choose from {', '.join(names)}.")
    path = project_root() / "resources" / "published" / f"{name}.csv"
    return pd.read_csv(path, float_precision="round_trip").fillna({"note": ""})
