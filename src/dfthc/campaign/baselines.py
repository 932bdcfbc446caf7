"""Earlier methods on the same integrals, held to the same error."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dfthc.costing.double_factorization import DoubleFactorization, DoubleFactorizer
from dfthc.costing.hypercontraction import Hypercontraction, read_hypercontraction
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.tables.schemas import Row
from dfthc.validation.coupled_cluster import follow_coupled_cluster
from dfthc.validation.mean_field import follow_mean_field
from dfthc.validation.reference import Reference

_THRESHOLDS = 0.04 / 2 ** np.arange(20)


@dataclass(frozen=True, eq=False)
class Baselines:
    """Rows of the table `baselines` for one molecule."""

    exact: Hamiltonian
    reference: Reference
    bits: BitWidths
    exact_one_body: bool

    def double_factorization(self, *, eps_corr: float) -> list[Row]:
        """Halve the threshold until |ε_corr| ≤ `eps_corr`; that row is `chosen`. Like `best`, it may be luck."""
        rows: list[Row] = []
        factorizer = DoubleFactorizer(self.exact)
        for threshold in _THRESHOLDS if self.reference.coupled_cluster else ():
            try:
                row = self._row("DF", factorizer.truncate(float(threshold))) | {"threshold": threshold}
            except DfthcError:  # nothing is left at this threshold
                continue
            rows.append(row | {"chosen": row["status"] == "ok" and abs(row["eps_corr"]) <= eps_corr})
            if rows[-1]["chosen"]:
                break
        return rows

    def hypercontraction(self, path: Path) -> Row:
        """The user's THC factors as they are, with their ε_corr beside them."""
        return self._row("THC", read_hypercontraction(path, self.exact)) | {"chosen": True}

    def _row(self, method: str, baseline: DoubleFactorization | Hypercontraction) -> Row:
        cost = baseline.cost(bits=self.bits)
        status, eps_corr = self._error(
            baseline.hamiltonian_with_exact_one_body if self.exact_one_body else baseline.hamiltonian
        )
        return {
            "method": method,
            "rank": baseline.rank,
            "one_norm": baseline.one_norm,
            "status": status,
            "eps_corr": eps_corr,
            "b_coeff": self.bits.coefficient,
            "b_rot": self.bits.rotation,
            "step_toffolis": cost.step_toffolis,
            # The DFTHC count has no control register either.
            "logical_qubits": cost.logical_qubits - cost.control_qubits,
        }

    def _error(self, encoded: Hamiltonian) -> tuple[str, float | None]:
        start, correlated = self.reference.mean_field, self.reference.coupled_cluster
        if correlated is None:
            return "reference_failed", None
        mean_field, stayed = follow_mean_field(self.exact, start, encoded)
        if not (mean_field.converged and stayed):
            return "scf_jumped" if mean_field.converged else "scf_failed", None
        e_corr = follow_coupled_cluster(correlated, start, encoded, mean_field)
        return ("ccsd_failed", None) if e_corr is None else ("ok", correlated.e_corr - e_corr)
