"""Confirm a finished campaign's `recommended` error budget in a DMRG state of a larger bond dimension.

Nothing is refitted, and the campaign's folder is only read. The result is one JSON object, in hartree. The exit status
is 1 if the budget does not hold.
"""

import argparse
import json
import math
import os
import sys
from pathlib import Path

from dfthc.analysis.error_budget import ErrorSample

from benchmarks.campaign_files import CampaignFiles
from dfthc import load_factors, read_integrals
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.tables import schemas
from dfthc.validation.dmrg.quick import quick_dmrg, relaxed_differences

# Not the campaign's seed, so that its random starts are not simply repeated.
_SEED = 1


def confirm(
    files: CampaignFiles, *, factor: float = 2, threads: int = 1, memory_gb: float = 2.0, relax: bool = True
) -> dict:
    """The errors of the recommended setting's fresh restarts in a new state, and the total error that follows.

    Without `relax`, an error is first order in the new state, plus what sweeps added to it in the campaign's state.
    """
    row = next((row for row in files.rows(schemas.RESOURCES) if row["rule"] == "recommended" and row["trial"]), None)
    own = next((run for run in files.rows(schemas.DMRG) if run["path"] is None and run["status"] == "ok"), None)
    if row is None or own is None:
        raise DfthcError(f"{files.molecule} needs both a recommended setting and a DMRG state.")
    restarts = [fit for fit in files.rows(schemas.FITS) if (fit["trial"], fit["stage"]) == (row["trial"], "confirm")]
    fits = [fit for fit in restarts if fit["status"] == "ok"]
    exact = read_integrals(files.only("integrals/*.h5"))
    encoded = [encoded_hamiltonian(exact, load_factors(files.folder / fit["path"])) for fit in fits]

    size = math.ceil(factor * own["bond_dimension"])
    state = quick_dmrg(exact, two_s=own["two_s"], bond_dimension=size, threads=threads, memory_gb=memory_gb, seed=_SEED)
    if state.densities is None:
        raise DfthcError(f"DMRG failed. {state.cause}")
    if relax:
        differences = [relaxed.difference for relaxed in relaxed_differences(exact, encoded, state)]
    else:
        differences = [
            state.densities.energy(exact) - state.densities.energy(one) + fit["eps_dmrg"] - fit["eps_target"]
            for fit, one in zip(fits, encoded, strict=True)
        ]
    if None in differences:
        raise DfthcError(f"DMRG failed for {fits[differences.index(None)]['path']}.")
    errors = [difference - fit["eps_scf"] for fit, difference in zip(fits, differences, strict=True)]

    sample = ErrorSample.of(errors)
    total = abs(sample.mean) + math.hypot(row["sigma_pea"], sample.spread)
    return {name: row[name] for name in ("molecule", "status", "trial", "total_toffolis", "sigma_pea", "eps_chem")} | {
        "two_s": state.two_s,
        "relaxed": relax,
        "seeds": [fit["seed"] for fit in fits],
        "priced_seed": row["seed"],
        "failed_restarts": len(restarts) - len(fits),
        "campaign": _in_state(own["bond_dimension"], own["energy"], [fit["eps_dmrg"] for fit in fits]),
        "larger": _in_state(size, state.energy, errors),
        "total_error": total,
        "within_budget": total <= row["eps_chem"],
        "probability_within_budget": sample.probability_within(row["eps_chem"], row["sigma_pea"]),
        "cpu_seconds": sum(os.times()[:4]),
    }


def _in_state(bond_dimension: int, energy: float | None, errors: list[float]) -> dict:
    sample = ErrorSample.of(errors)
    summary = {"mean": sample.mean, "spread": sample.spread}
    return {"bond_dimension": bond_dimension, "energy": energy, "errors": errors} | summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaign", type=Path, help="the campaign's folder")
    parser.add_argument("--molecule", help="needed if the campaign has several")
    parser.add_argument("--factor", type=float, default=2, help="times the campaign's bond dimension (default: 2)")
    parser.add_argument("--threads", type=int, default=1, help="for DMRG (default: 1)")
    parser.add_argument("--memory-gb", type=float, default=2.0, help="for DMRG (default: 2)")
    parser.add_argument("--no-relax", action="store_true", help="take each fit's relaxation from the campaign's state")
    options = parser.parse_args()
    try:
        files = CampaignFiles.of(options.campaign, options.molecule)
        result = confirm(
            files,
            factor=options.factor,
            threads=options.threads,
            memory_gb=options.memory_gb,
            relax=not options.no_relax,
        )
    except DfthcError as error:
        parser.exit(2, f"{error}\n")
    print(json.dumps(result, indent=1))
    sys.exit(not result["within_budget"])


if __name__ == "__main__":
    main()
