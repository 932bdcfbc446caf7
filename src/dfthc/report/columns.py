"""Each quantity's heading and style, the same in every table."""

from dfthc.report.table import Column

_COLUMNS = {
    "molecule": ("Molecule", "text"),
    "rule": ("Rule", "text"),
    "status": ("Status", "text"),
    "source": ("Source", "text"),
    "method": ("Method", "text"),
    "reference": ("Reference", "text"),
    "family": ("Family", "text"),
    "trial": ("Trial", "text"),
    "shape": ("(R, B, C)", "shape"),
    "orbitals": ("N", "count"),
    "electrons": ("Electrons", "count"),
    "two_s": ("2S", "count"),
    "b_coeff": ("b_coeff", "count"),
    "b_rot": ("b_rot", "count"),
    "bits_from": ("Bits from", "text"),
    "gap_from": ("Gap from", "text"),
    "checks": ("Checked by", "text"),
    "lambda_sos": ("Λ (Ha)", ".2f"),
    "e_gap": ("E_gap (Ha)", ".3f"),
    "lambda_eff": ("λ_eff (Ha)", ".3f"),
    "lambda_eff_bound": ("λ_eff bound (Ha)", ".3f"),
    "eps_fro": ("ε_fro (Ha)", ".4f"),
    "eps_corr": ("ε_corr", "mHa"),
    "eps_target": ("ε_target", "mHa"),
    "eps_dmrg": ("ε_DMRG", "mHa"),
    "eps_dmrg_uncertainty": ("±", "mHa"),
    "eps_scf": ("ε_scf", "mHa"),
    "sigma_pea": ("σ_PEA", "mHa"),
    "sigma_corr": ("σ_corr", "mHa"),
    "mean_corr": ("Mean", "mHa"),
    "sigma_trunc": ("σ_trunc", "mHa"),
    "sigma_total": ("Total", "mHa"),
    "eps_chem": ("ε_chem", "mHa"),
    "within_budget": ("Within budget", "flag"),
    "draws": ("Chosen from", "count"),
    "search_draws": ("Restarts in the search", "count"),
    "restarts": ("Restarts", "count"),
    "failed": ("Failed", "count"),
    "passed": ("Passed", "flag"),
    "walk_queries": ("Steps", "count"),
    "step_toffolis": ("Toffolis a step", "count"),
    "logical_qubits": ("Logical qubits", "count"),
    "total_toffolis": ("Toffolis", "sci"),
    "cost_model": ("Count", "text"),
    "journal_total_toffolis": ("Toffolis, journal count", "sci"),
    "code_distance": ("Code distance", "count"),
    "physical_qubits": ("Physical qubits", "sci"),
    "hours": ("Hours", "short"),
    "improvement_df": ("Gain over DF", ".1f"),
    "improvement_thc": ("Gain over THC", ".1f"),
    "rot_toffolis": ("Rot", "count"),
    "coeff_toffolis": ("Coeff", "count"),
    "select_toffolis": ("Select", "count"),
    "rough_step_toffolis": ("Rough step", "count"),
    "lambda_eff_times_step": ("λ_eff × step", "sci"),
}


def columns(*items: str | Column) -> list[Column]:
    """Columns from names, several to a string, and from the columns that one table alone has."""
    found = []
    for item in items:
        found += [Column(name, *_COLUMNS[name]) for name in item.split()] if isinstance(item, str) else [item]
    return found
