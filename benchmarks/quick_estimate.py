"""The quick estimate of ε_corr against the full CCSD(T): its error, and the CPU time of each.

No fit calibrates the estimate. The fits are the molecule's records and, if a campaign's folder is given, all those
there that have a CCSD(T). That folder is only read, and its campaign need not have finished.
"""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.campaign_files import CampaignFiles
from benchmarks.processes import real_file
from dfthc.errors import DfthcError

if TYPE_CHECKING:
    from dfthc.hamiltonian.integrals import Hamiltonian
    from dfthc.validation.check import Validation
    from dfthc.validation.quick_estimate import Estimator
    from dfthc.validation.reference import Reference

RECORDS = Path(__file__).resolve().parent.parent / "results" / "records"
ELECTRONS = {"fe2s2": 30, "femoco54": 54}
# A fit with a larger error than twice chemical accuracy is no candidate, however well that error is estimated.
_CANDIDATE_ERROR = 3.2e-3


def measure(quick: bool) -> list[dict]:
    """The rows for the records of each molecule that is on this machine; `quick` leaves out FeMoco-54."""
    from dfthc import read_integrals
    from dfthc.validation.choice import choose_reference
    from dfthc.validation.quick_estimate import prepare_estimator

    rows = []
    for molecule in ["fe2s2"] if quick else ELECTRONS:
        if path := real_file(molecule):
            target = read_integrals(path, electrons=ELECTRONS[molecule], two_s=0)
            reference = choose_reference(target).reference
            exact = replace(target, two_s=reference.two_s)
            rows += _compared(molecule, exact, reference, prepare_estimator(exact, reference), {}, 0)
    return rows


def measure_campaign(files: CampaignFiles, repeated: int) -> list[dict]:
    """The rows for a campaign's fits and the records. The CCSD(T) of `repeated` fits is run again, to time it."""
    from dfthc import read_integrals
    from dfthc.validation.quick_estimate import load_estimator
    from dfthc.validation.reference import load_reference

    reference = load_reference(files.only("reference/*.npz"))
    exact = replace(read_integrals(files.only("integrals/*.h5")), two_s=reference.two_s)
    known = {}
    for path in files.matching("factors/*/seed*.encoded1.json"):
        if (eps_corr := json.loads(path.read_text(encoding="utf-8"))["eps_corr"]) is not None:
            known[path.with_suffix("").with_suffix(".npz")] = eps_corr
    return _compared(files.molecule, exact, reference, load_estimator(files.only("estimator/*.npz")), known, repeated)


def _compared(
    molecule: str,
    exact: "Hamiltonian",
    reference: "Reference",
    estimator: "Estimator",
    known: dict[Path, float],
    repeated: int,
) -> list[dict]:
    """A row for each fit, and then the summary. `known` has the ε_corr that a campaign found."""
    from dfthc import load_factors
    from dfthc.validation.check import validate_factors
    from dfthc.validation.quick_estimate import estimate_factors

    rows = []
    for index, path in enumerate([*known, *sorted((RECORDS / molecule).glob("*.npz"))]):
        factors = load_factors(path)
        quick, quick_seconds = _timed(partial(estimate_factors, exact, factors, reference, estimator))
        row = {"fit": f"{path.parent.name}/{path.stem}", "eps_fro": quick.eps_fro, "eps_corr": known.get(path)}
        row |= {"estimate": quick.eps_corr, "estimate_cpu_seconds": quick_seconds}
        if index < repeated or path not in known:
            full, full_seconds = _timed(partial(validate_factors, exact, factors, reference))
            row |= {"eps_corr": full.eps_corr, "ccsdt_cpu_seconds": full_seconds}
        rows.append(row)
    summary = {"two_s": reference.two_s, "factor": estimator.factor} | _summary(rows)
    return [{"benchmark": "quick_estimate", "molecule": molecule} | row for row in [*rows, summary]]


def _summary(rows: list[dict]) -> dict:
    both = [row for row in rows if row["eps_corr"] is not None and row["estimate"] is not None]
    candidates = [row for row in both if abs(row["eps_corr"]) < _CANDIDATE_ERROR]
    summary: dict = {"failed": len(rows) - len(both)}
    for prefix, chosen in (("", both), ("candidate_", candidates)):
        if misses := [row["estimate"] - row["eps_corr"] for row in chosen]:
            summary |= {
                f"{prefix}fits": len(misses),
                f"{prefix}mean_miss": float(np.mean(misses)),
                f"{prefix}rms_miss": float(np.sqrt(np.mean(np.square(misses)))),
                f"{prefix}largest_miss": max(map(abs, misses)),
            }
    if timed := [row for row in both if "ccsdt_cpu_seconds" in row]:
        names = ("estimate_cpu_seconds", "ccsdt_cpu_seconds")
        quick, full = (float(np.mean([row[name] for row in timed])) for name in names)
        summary |= {"timed_fits": len(timed), names[0]: quick, names[1]: full, "times_faster": full / quick}
    return summary


def _timed(validate: Callable[[], "Validation"]) -> tuple["Validation", float]:
    started = time.process_time()
    return validate(), time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaign", type=Path, help="the campaign's folder")
    parser.add_argument("--molecule", help="needed if the campaign has several")
    parser.add_argument("--timed", type=int, default=2, help="of its fits, how many to time CCSD(T) on (default: 2)")
    options = parser.parse_args()
    try:
        rows = measure_campaign(CampaignFiles.of(options.campaign, options.molecule), options.timed)
    except DfthcError as error:
        parser.exit(2, f"{error}\n")
    print(json.dumps(rows, indent=1))


if __name__ == "__main__":
    main()
