"""Pareto fronts over a molecule's trials: Toffolis against error, and against qubits."""

from collections.abc import Sequence

import numpy as np

from dfthc.analysis.settings import AnalysisSettings
from dfthc.costing.phase_estimation import scaled_normalization, walk_queries
from dfthc.tables.rows import FitRow, FrontRow, Row, grouped, shape_and_widths
from dfthc.tables.schemas import FRONTS
from dfthc.tables.statuses import FitStatus


def front_rows(restarts: Sequence[FitRow], settings: AnalysisSettings, num_orbitals: int) -> list[FrontRow]:
    """A row a trial, priced at its mean λ_eff and `cost.sigma_pea`; an unrounded one at the config's widths.

    The front against qubits is over the trials whose root-mean-square error is within `selection.family_mean`.
    A restart that was sound but got no CCSD(T), as when the search only estimated its error, is left out.
    """
    rows = []
    judged = (row for row in restarts if row["status"] != FitStatus.OK or row["eps_corr"] is not None)
    for trial in grouped(judged, "trial").values():
        validated = [row for row in trial if row["status"] == FitStatus.OK]
        first, cost = trial[0], settings.cost
        lambda_eff = float(np.mean([row["lambda_eff"] for row in validated])) if validated else 0
        if lambda_eff > 0 and (step := cost.step(num_orbitals, *shape_and_widths(first, cost.bits))):
            slope, _ = scaled_normalization(lambda_eff, None, step.lambda_factor)
            figures: FrontRow = {
                "restarts": len(trial),
                "failed": len(trial) - len(validated),
                "lambda_eff": lambda_eff,
                "eps_fro": np.mean([row["eps_fro"] for row in validated]),
                "eps_corr_rms": np.sqrt(np.mean([row["eps_corr"] ** 2 for row in validated])),
                "step_toffolis": step.toffolis,
                "logical_qubits": step.logical_qubits,
                "total_toffolis": step.toffolis * walk_queries(slope, cost.sigma_pea),
            }
            rows.append(FRONTS.pick(first) | figures)
    sound = [row for row in rows if row["failed"] <= settings.selection.max_failed_share * row["restarts"]]
    accurate = [row for row in sound if row["eps_corr_rms"] <= settings.selection.family_mean]
    by_error, by_qubits = _undominated(sound, "eps_corr_rms"), _undominated(accurate, "logical_qubits")
    return [row | {"front_error": row["trial"] in by_error, "front_qubits": row["trial"] in by_qubits} for row in rows]


def _undominated(rows: Sequence[Row], other: str) -> set[str]:
    front, least = set(), np.inf
    for row in sorted(rows, key=lambda row: (row["total_toffolis"], row[other])):
        if row[other] < least:
            front.add(row["trial"])
            least = row[other]
    return front
