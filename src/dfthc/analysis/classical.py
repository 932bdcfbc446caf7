"""The classical energies that a campaign has of a molecule's target state, each with its uncertainty."""

from dfthc.analysis.rules.rule import Evidence
from dfthc.tables.rows import ResourceRow
from dfthc.tables.statuses import DmrgStatus
from dfthc.validation.verdict import Verdict

# The start of each method's columns.
METHODS = {"DMRG": "dmrg", "CCSD(T)": "ccsd_t"}
# Neither solver is converged more tightly than this, in hartree.
_LEAST_UNCERTAINTY = 1e-5


def classical_columns(evidence: Evidence) -> ResourceRow:
    """Each method's energy, and the most certain of them. Both uncertainties are estimates (docs/validation.md)."""
    columns, found = ResourceRow(), []
    if (state := evidence.dmrg_run()) and state["status"] == DmrgStatus.OK:
        energy = state["extrapolated_energy"]
        # At our small bond dimensions, the extrapolation can be off by as much as it moves the energy.
        uncertainty = state["energy"] - energy + 2 * state["uncertainty"] + _LEAST_UNCERTAINTY
        columns |= ResourceRow(dmrg_energy=energy, dmrg_uncertainty=uncertainty, dmrg_cpu_seconds=state["cpu_seconds"])
        found.append((uncertainty, energy, "DMRG"))
    molecule = evidence.molecule
    if molecule["verdict"] == Verdict.SOUND and molecule["e_corr_uncertainty"] is not None:
        energy, uncertainty = molecule["e_scf"] + molecule["e_corr"], molecule["e_corr_uncertainty"]
        columns |= ResourceRow(ccsd_t_energy=energy, ccsd_t_uncertainty=uncertainty + _LEAST_UNCERTAINTY)
        columns["ccsd_t_cpu_seconds"] = molecule["cpu_seconds"]
        found.append((uncertainty + _LEAST_UNCERTAINTY, energy, "CCSD(T)"))
    if found:
        columns["classical_uncertainty"], columns["classical_energy"], columns["classical_method"] = min(found)
    return columns
