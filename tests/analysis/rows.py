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


def searched(ranks, offsets, uncertainty=0.2, **others):
    """A setting of the search, with its offsets beyond Hartree-Fock's and their uncertainty in mHa."""
    rows = family(ranks, [0.0] * len(offsets), b_coeff=7, b_rot=9, stage="search", eps_scf=0.05, eps_corr=None)
    uncertainties = uncertainty if isinstance(uncertainty, list) else [uncertainty] * len(offsets)
    for row, offset, own in zip(rows, offsets, uncertainties, strict=True):
        row |= {"energy_offset": 0.05 + offset * MILLI, "own_uncertainty": own * MILLI, "offset_cap": 2 * MILLI}
        row |= {"offset_method": "DMRG", "eps_dmrg": offset * MILLI, "eps_fro": 1 / ranks}
        row |= {"e_gap": 1.1 + row["seed"] / 100} | others
    return rows
