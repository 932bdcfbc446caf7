"""The row of each table, as a type. Its columns, in this order, are those of the table's Parquet file.

A row is a plain dict. Add a column at the end of its type, so that the others keep their order.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar

from dfthc.tables.statuses import DmrgStatus, FitStatus, ReferenceStatus, ResourceStatus

if TYPE_CHECKING:
    from dfthc.factorization.factors import BitWidths
    from dfthc.factorization.shape import Shape

# A figure that was not obtained is None. A row's status tells which those are, and a type checker cannot follow
# that; so `Any` stands for None here, as it does in typeshed's `MaybeNone`.
Text: TypeAlias = str | Any
Integer: TypeAlias = int | Any
Real: TypeAlias = float | Any
Flag: TypeAlias = bool | Any

Row = Mapping[str, Any]
RowT = TypeVar("RowT", bound=Row)


class MoleculeRow(TypedDict, total=False):
    """A molecule: its sector, its Hartree-Fock solutions and its CCSD(T)."""

    molecule: Text
    label: Text
    orbitals: Integer
    electrons: Integer
    two_s: Integer
    core_energy: Real
    status: ReferenceStatus
    cause: Text
    e_scf: Real
    e_corr: Real
    t1_diagnostic: Real
    solutions: Text
    origin: Text
    integrals_sha256: Text
    seconds: Real
    method_version: Integer
    outdated: Flag
    target_two_s: Integer
    verdict: Text
    verdict_note: Text
    spin_note: Text
    higher_spin_below: Flag
    e_corr_uncertainty: Real
    cpu_seconds: Real


class FitRow(TypedDict, total=False):
    """A restart: one fit from one seed, with its validation."""

    molecule: Text
    ranks: Integer
    bases: Integer
    copies: Integer
    seed: Integer
    status: FitStatus
    cause: Text
    eps_fro: Real
    lambda_sos: Real
    e_gap: Real
    lambda_eff: Real
    eps_corr: Real
    eps_target: Real
    path: Text
    trial: Text
    family: Text
    stage: Text
    b_coeff: Integer
    b_rot: Integer
    loss: Real
    e_sos: Real
    e_scf: Real
    e_corr: Real
    eps_scf: Real
    e_gap_ccsdt: Real
    lambda_eff_ccsdt: Real
    loss_kind: Text
    optimizer: Text
    precision: Text
    steps: Integer
    eps_reg: Real
    lambda_reg: Real
    e_reg: Real
    e_gs: Real
    probe_weight: Real
    exact_one_body: Flag
    fit_seconds: Real
    validation_seconds: Real
    device: Text
    dfthc_version: Text
    jax_version: Text
    pyscf_version: Text
    angle_bits: Text
    method_version: Integer
    validation_version: Integer
    outdated: Flag
    energy_weight: Real
    eps_dmrg: Real
    e_target: Real
    eps_corr_estimate: Real
    eps_target_estimate: Real
    eps_fro_free: Real
    e_triples: Real
    energy_offset: Real
    offset_uncertainty: Real
    own_uncertainty: Real
    offset_method: Text
    offset_cap: Real


class SearchRow(FitRow, total=False):
    """A restart, with the round of the search that asked for it."""

    round: Integer


class ConvergenceRow(TypedDict, total=False):
    """A point along a trial's first restart."""

    molecule: Text
    ranks: Integer
    bases: Integer
    copies: Integer
    trial: Text
    family: Text
    b_coeff: Integer
    b_rot: Integer
    seed: Integer
    step: Integer
    loss: Real
    eps_fro: Real
    lambda_sos: Real
    e_gap: Real
    method_version: Integer
    outdated: Flag


class StatisticsRow(TypedDict, total=False):
    """A trial: the mean and the standard deviation over its restarts, each with its 95% interval."""

    molecule: Text
    ranks: Integer
    bases: Integer
    copies: Integer
    trial: Text
    family: Text
    b_coeff: Integer
    b_rot: Integer
    restarts: Integer
    failed: Integer
    validated: Integer
    too_few: Flag
    eps_corr_mean: Real
    eps_corr_mean_low: Real
    eps_corr_mean_high: Real
    eps_corr_std: Real
    eps_corr_std_low: Real
    eps_corr_std_high: Real
    eps_target_mean: Real
    eps_target_mean_low: Real
    eps_target_mean_high: Real
    eps_target_std: Real
    eps_target_std_low: Real
    eps_target_std_high: Real
    eps_fro_mean: Real
    eps_fro_mean_low: Real
    eps_fro_mean_high: Real
    eps_fro_std: Real
    eps_fro_std_low: Real
    eps_fro_std_high: Real
    lambda_sos_mean: Real
    lambda_sos_mean_low: Real
    lambda_sos_mean_high: Real
    lambda_sos_std: Real
    lambda_sos_std_low: Real
    lambda_sos_std_high: Real
    e_gap_mean: Real
    e_gap_mean_low: Real
    e_gap_mean_high: Real
    e_gap_std: Real
    e_gap_std_low: Real
    e_gap_std_high: Real
    lambda_eff_mean: Real
    lambda_eff_mean_low: Real
    lambda_eff_mean_high: Real
    lambda_eff_std: Real
    lambda_eff_std_low: Real
    lambda_eff_std_high: Real


class RankFitRow(TypedDict, total=False):
    """A line, or an exponential, of one quantity against the size of a family's shapes."""

    molecule: Text
    family: Text
    variable: Text
    quantity: Text
    form: Text
    points: Integer
    intercept: Real
    slope: Real
    slope_error: Real


class GapEstimateRow(TypedDict, total=False):
    """The fit with the smallest gap in a molecule's scan of E_reg."""

    molecule: Text
    ranks: Integer
    bases: Integer
    copies: Integer
    draws: Integer
    passing: Integer
    e_reg: Real
    e_gap: Real
    e_gap_ccsdt: Real
    eps_corr: Real


class FrontRow(TypedDict, total=False):
    """A trial, with its price and its place on the Pareto fronts."""

    molecule: Text
    ranks: Integer
    bases: Integer
    copies: Integer
    trial: Text
    family: Text
    b_coeff: Integer
    b_rot: Integer
    eps_reg: Real
    restarts: Integer
    failed: Integer
    lambda_eff: Real
    eps_fro: Real
    eps_corr_rms: Real
    step_toffolis: Integer
    logical_qubits: Integer
    total_toffolis: Integer
    front_error: Flag
    front_qubits: Flag
    angle_bits: Text


class BitScanRow(TypedDict, total=False):
    """One randomized rounding of a chosen fit."""

    molecule: Text
    path: Text
    kind: Text
    bits: Integer
    sample: Integer
    one_body: Flag
    status: FitStatus
    eps_trunc: Real
    method_version: Integer
    outdated: Flag
    is_estimate: Flag


class DmrgRow(TypedDict, total=False):
    """A DMRG run: of the exact Hamiltonian where `path` is None, and otherwise of that fit."""

    molecule: Text
    path: Text
    ranks: Integer
    bases: Integer
    copies: Integer
    status: DmrgStatus
    cause: Text
    two_s: Integer
    bond_dimension: Integer
    energy: Real
    discarded_weight: Real
    extrapolated_energy: Real
    uncertainty: Real
    difference: Real
    eps_scf: Real
    eps_dmrg: Real
    eps_target: Real
    seconds: Real
    method_version: Integer
    outdated: Flag
    cpu_seconds: Real


class InitialStateRow(TypedDict, total=False):
    """A sum of determinants, or an MPS whose bond dimensions are listed as text. With no DMRG, it is from CCSD."""

    molecule: Text
    status: DmrgStatus
    cause: Text
    two_s: Integer
    dmrg_bond_dimension: Integer
    determinants: Integer
    bond_dimensions: Text
    dmrg_overlap: Real
    overlap: Real
    overlap_uncertainty: Real
    method_version: Integer
    outdated: Flag


class BoundsRow(TypedDict, total=False):
    """A molecule's lower bounds on its energy and on λ_eff."""

    molecule: Text
    e_sos_fock: Real
    e_sos_sector: Real
    converged: Flag
    upper_bound: Real
    upper_method: Text
    e_gap_fock: Real
    e_gap_sector: Real
    two_s: Integer
    spectral_range: Real
    lambda_eff_bound_fock: Real
    lambda_eff_bound_sector: Real
    note: Text
    certificate: Text
    method_version: Integer
    outdated: Flag


class BaselineRow(TypedDict, total=False):
    """A double factorization at one threshold, or the user's THC factors."""

    molecule: Text
    method: Text
    threshold: Real
    rank: Integer
    one_norm: Real
    status: FitStatus
    eps_corr: Real
    b_coeff: Integer
    b_rot: Integer
    step_toffolis: Integer
    logical_qubits: Integer
    chosen: Flag
    method_version: Integer
    outdated: Flag


class ResourceRow(TypedDict, total=False):
    """What one rule makes of one molecule: the chosen fit, its price and its error budget."""

    molecule: Text
    rule: Text
    status: ResourceStatus
    ranks: Integer
    bases: Integer
    copies: Integer
    b_coeff: Integer
    b_rot: Integer
    lambda_eff: Real
    step_toffolis: Integer
    logical_qubits: Integer
    total_toffolis: Integer
    code_distance: Integer
    physical_qubits: Integer
    hours: Real
    label: Text
    orbitals: Integer
    bits_from: Text
    lambda_sos: Real
    e_gap: Real
    eps_fro: Real
    eps_corr: Real
    eps_target: Real
    eps_dmrg: Real
    eps_dmrg_uncertainty: Real
    eps_scf: Real
    metric: Text
    sigma_pea: Real
    sigma_corr: Real
    mean_corr: Real
    sigma_trunc: Real
    sigma_total: Real
    eps_chem: Real
    within_budget: Flag
    draws: Integer
    trial_draws: Integer
    trial_failed: Integer
    walk_queries: Integer
    cost_model: Text
    journal_step_toffolis: Integer
    journal_logical_qubits: Integer
    journal_total_toffolis: Integer
    pea_correction: Real
    pea_correction_sine_window: Real
    lambda_eff_bound: Real
    improvement_df: Real
    improvement_thc: Real
    trial: Text
    seed: Integer
    path: Text
    note: Text
    angle_bits: Text
    electrons: Integer
    two_s: Integer
    reference_two_s: Integer
    checks: Text
    gap_from: Text
    arxiv_step_toffolis: Integer
    arxiv_logical_qubits: Integer
    arxiv_total_toffolis: Integer
    max_qubits: Integer
    hardware: Text
    initial_state: Text
    overlap: Real
    overlap_uncertainty: Real
    state_toffolis: Integer
    confidence: Real
    half_width: Real
    runs: Integer
    run_queries: Integer
    whole_toffolis: Integer
    whole_logical_qubits: Integer
    whole_physical_qubits: Integer
    whole_hours: Real
    state_note: Text
    exact_one_body: Flag
    outdated: Flag
    whole_error: Real
    energy_offset: Real
    offset_uncertainty: Real
    offset_beyond_scf: Real
    offset_cap: Real
    minimize: Text
    classical_energy: Real
    classical_uncertainty: Real
    classical_method: Text
    dmrg_energy: Real
    dmrg_uncertainty: Real
    dmrg_cpu_seconds: Real
    ccsd_t_energy: Real
    ccsd_t_uncertainty: Real
    ccsd_t_cpu_seconds: Real


class DifferenceRow(TypedDict, total=False):
    """A weighted sum of energies: the cost of all its states together, and its own error budget."""

    difference: Text
    formula: Text
    status: ResourceStatus
    total_toffolis: Integer
    logical_qubits: Integer
    physical_qubits: Integer
    hours: Real
    whole_toffolis: Integer
    whole_logical_qubits: Integer
    whole_physical_qubits: Integer
    whole_hours: Real
    confidence: Real
    eps_chem: Real
    sigma_pea: Real
    energy_offset: Real
    offset_uncertainty: Real
    fits: Integer
    classical_energy: Real
    classical_uncertainty: Real
    classical_method: Text
    note: Text
    state_note: Text
    outdated: Flag


class DifferenceTermRow(TypedDict, total=False):
    """A state of a difference: its factors, its share of the error, and its runs."""

    difference: Text
    molecule: Text
    label: Text
    weight: Real
    orbitals: Integer
    electrons: Integer
    two_s: Integer
    total_toffolis: Integer
    logical_qubits: Integer
    step_toffolis: Integer
    lambda_eff: Real
    sigma_pea: Real
    energy_offset: Real
    offset_uncertainty: Real
    checks: Text
    draws: Integer
    ranks: Integer
    bases: Integer
    copies: Integer
    eps_fro: Real
    path: Text
    max_qubits: Integer
    minimize: Text
    initial_state: Text
    overlap: Real
    lower_spin_weight: Real
    runs: Integer
    run_queries: Integer
    kaiser_beta: Real
    whole_toffolis: Integer
    classical_energy: Real
    classical_uncertainty: Real
    classical_method: Text
    dmrg_energy: Real
    dmrg_uncertainty: Real
    dmrg_cpu_seconds: Real
    ccsd_t_energy: Real
    ccsd_t_uncertainty: Real
    ccsd_t_cpu_seconds: Real


def grouped(rows: Iterable[RowT], *columns: str) -> dict[tuple[Any, ...], list[RowT]]:
    """Rows by their values in `columns`, in the order of first appearance."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return dict(groups)


def shape_and_widths(row: Row, default: "BitWidths | None" = None) -> tuple["Shape", "BitWidths"]:
    """What the cost of a row's step depends on. A fit that was not rounded takes the widths `default`."""
    from dfthc.factorization.factors import BitWidths
    from dfthc.factorization.shape import Shape

    shape = Shape(row["ranks"], row["bases"], row["copies"])
    if row["b_rot"] is not None:
        nodes = tuple(map(int, row["angle_bits"].split(","))) if row.get("angle_bits") else None
        return shape, BitWidths(row["b_coeff"], row["b_rot"], nodes)
    if default is None:
        raise ValueError(f"The fit {row['trial']} is not rounded, so it needs default bit widths.")
    return shape, default


class WidthColumns(TypedDict):
    """The columns in which a row holds its bit widths."""

    b_coeff: Integer
    b_rot: Integer
    angle_bits: Text


def width_columns(bits: "BitWidths | None") -> WidthColumns:
    """Bit widths as `shape_and_widths` reads them; all None for a fit that is not rounded."""
    nodes = ",".join(map(str, bits.angle_bits)) if bits and bits.angle_bits else None
    return {"b_coeff": bits and bits.coefficient, "b_rot": bits and bits.rotation, "angle_bits": nodes}
