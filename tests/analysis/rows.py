"""Made-up rows with known answers."""

from dfthc.tables.schemas import FITS

MILLI = 1e-3


def restart(ranks, seed, error, *, lambda_eff=6.0, status="ok", **others):
    """A row of `fits` for 20 orbitals, with its error in mHa."""
    row = dict.fromkeys(FITS.columns) | {"molecule": "m", "ranks": ranks, "bases": 15, "copies": 5}
    row |= {"seed": seed, "status": status, "family": "f", "trial": f"{ranks}-{others.get('b_rot')}", "stage": "grid"}
    row["path"] = f"{row['trial']}/{seed}"
    if status == "ok":
        row |= {"eps_corr": error * MILLI, "eps_fro": 0.02, "lambda_eff": lambda_eff, "lambda_sos": 17.0, "e_gap": 1.1}
    return row | others


def family(ranks, errors, **others):
    return [restart(ranks, seed, error, **others) for seed, error in enumerate(errors)]
