"""Test the offset's uncertainty against a better energy: full CI, or a DMRG state of a larger bond dimension.

As a suite, it runs the search on small molecules. With a campaign's folder, it judges that campaign's restarts, refits
nothing and changes nothing there. The exit status is then 1 if the priced restart is off by more than its uncertainty.
"""

import argparse
import json
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyscf import fci, gto, mcscf, scf

import dfthc
from benchmarks.campaign_files import CampaignFiles
from dfthc.search.answer import is_measured, pooled_uncertainty
from dfthc.search.goal import Effort, Goal
from dfthc.search.loop import prepared_bench, run_to_the_end
from dfthc.tables import schemas
from dfthc.tables.rows import grouped
from dfthc.validation.choice import choose_reference
from dfthc.validation.dmrg.quick import quick_dmrg, relaxed_differences
from dfthc.validation.offset import Checks, choose_checks, measure_offsets
from dfthc.validation.verdict import Verdict

# None of these set a constant of the uncertainty. Each has its atoms, 2S and electrons, in 11 orbitals of 6-31G.
_MOLECULES = {
    "CO2": ("C 0 0 0; O 0 0 1.16; O 0 0 -1.16", 0, 8),
    "singlet BN": ("B 0 0 0; N 0 0 1.28", 0, 8),
    "stretched PN": ("P 0 0 0; N 0 0 1.85", 0, 8),
    "triplet SO": ("S 0 0 0; O 0 0 1.481", 2, 8),
    "doublet PO": ("P 0 0 0; O 0 0 1.476", 1, 7),
    "doublet TiN": ("Ti 0 0 0; N 0 0 1.582", 1, 7),
    "quartet CrN": ("Cr 0 0 0; N 0 0 1.565", 3, 9),
}
# At 11 orbitals the default M is exact. This one discards about as much as the default does for a metal cluster.
_SMALL_BOND_DIMENSION = 24


def measure(quick: bool) -> list[dict]:
    return [row for name in list(_MOLECULES)[: 1 if quick else None] for row in _against_full_ci(name)]


def _against_full_ci(name: str) -> list[dict]:
    atoms, two_s, electrons = _MOLECULES[name]
    mean_field = scf.RHF(gto.M(atom=atoms, basis="6-31g", spin=two_s, verbose=0)).run()
    exact = dfthc.from_pyscf(mcscf.CASCI(mean_field, 11, electrons))
    checks = replace(choose_checks(exact), state=quick_dmrg(exact, bond_dimension=_SMALL_BOND_DIMENSION))
    bench = prepared_bench(checks, Goal(), Effort(core_hours=0.0035, rounds=2), "cpu")
    restarts = [row for row in run_to_the_end(bench, [], first_round=0) if is_measured(row)]
    fits = [bench.store.factors(row) for row in restarts]
    # Davidson's method keeps the symmetry of its start, which a fit breaks. So H is solved again from a fit's state.
    first = dfthc.encoded_hamiltonian(exact, fits[0])
    energy, state = _full_ci(exact, _full_ci(first, None)[1])
    truths = [energy - _full_ci(dfthc.encoded_hamiltonian(exact, factors), state)[0] for factors in fits]
    return _judged(name, "full CI", restarts, measure_offsets(checks, fits), truths)


def _full_ci(one: dfthc.Hamiltonian, start: np.ndarray | None) -> tuple[float, np.ndarray]:
    solver = fci.direct_spin1.FCI() if one.two_s else fci.direct_spin0.FCI()
    integrals = one.one_body, one.pair_matrix, one.num_orbitals, one.electrons_by_spin
    return solver.kernel(*integrals, ci0=start, tol=1e-8, max_cycle=300, ecore=one.core_energy)


def against_larger_state(files: CampaignFiles, *, factor: float, most: int) -> list[dict]:
    """The campaign's last restarts, the priced one among them, in a new state of `factor` times its M."""
    answer = next(row for row in files.rows(schemas.RESOURCES) if row["rule"] == "recommended")
    own = next(run for run in files.rows(schemas.DMRG) if run["path"] is None)
    measured = [row for row in files.rows(schemas.SEARCH) if is_measured(row)]
    restarts = sorted(measured, key=lambda row: (row["path"] != answer["path"], -row["seed"]))[:most]
    exact = replace(dfthc.read_integrals(files.only("integrals/*.h5")), two_s=own["two_s"])
    fits = [dfthc.load_factors(files.folder / row["path"]) for row in restarts]
    # Another seed than the campaign's, so that its random starts are not simply repeated.
    state = quick_dmrg(exact, bond_dimension=math.ceil(factor * own["bond_dimension"]), seed=1)
    swept = relaxed_differences(exact, [dfthc.encoded_hamiltonian(exact, factors) for factors in fits], state)
    truths, judge = [one.difference for one in swept], f"M = {state.settings.bond_dimension}"
    stored = [factors.offset for factors in fits]
    rows = [_summary(files.molecule, judge, "as stored", stored, [one.uncertainty for one in stored], truths)]
    [molecule] = files.rows(schemas.MOLECULES)
    if molecule["verdict"] == Verdict.SOUND:
        reference = choose_reference(exact, two_s=exact.two_s, state=state).reference
        checks = Checks(target=exact, reference=reference, verdict=Verdict.SOUND, state=None)
        rows += _judged(files.molecule, judge, restarts, measure_offsets(checks, fits), truths)
    return rows


def _judged(name: str, judge: str, restarts: list, measurements, truths) -> list[dict]:
    """A row for each check, with its uncertainties pooled over each setting as the search pools them."""
    found = [
        {"trial": restart["trial"], "method": offset.method, "offset": offset, "truth": truth}
        | {"own_uncertainty": offset.uncertainty, "status": "ok"}
        for restart, measurement, truth in zip(restarts, measurements, truths, strict=True)
        for offset in measurement.by_check
    ]
    rows = []
    for (method,), own in grouped(found, "method").items():
        settings = grouped(own, "trial")
        pooled = [pooled_uncertainty(row, settings[row["trial"],]) for row in own]
        rows.append(
            _summary(name, judge, method, [row["offset"] for row in own], pooled, [row["truth"] for row in own])
        )
    return rows


def _summary(name: str, judge: str, check: str, offsets: list, uncertainties: list, truths) -> dict:
    misses = np.array(truths) - [offset.value for offset in offsets]
    ratios = np.abs(misses) / uncertainties
    return {"molecule": name, "judge": judge, "check": check, "fits": len(ratios)} | {
        "methods": sorted({offset.method for offset in offsets}),
        "covered": int((ratios <= 1).sum()),
        "worst_ratio": float(ratios.max()),
        "misses": [round(float(miss), 6) for miss in misses],
        "uncertainties": [round(float(one), 6) for one in uncertainties],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaign", type=Path, help="the campaign's folder")
    parser.add_argument("--molecule", help="needed if the campaign has several")
    parser.add_argument("--factor", type=float, default=2, help="times the campaign's bond dimension (default: 2)")
    parser.add_argument("--restarts", type=int, default=6, help="how many to judge, the priced one first (default: 6)")
    options = parser.parse_args()
    files = CampaignFiles.of(options.campaign, options.molecule)
    rows = against_larger_state(files, factor=options.factor, most=options.restarts)
    print(json.dumps(rows))
    sys.exit(abs(rows[0]["misses"][0]) > rows[0]["uncertainties"][0])


if __name__ == "__main__":
    main()
