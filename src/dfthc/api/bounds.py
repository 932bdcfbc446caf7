"""Certified lower bounds on the energy."""

from pathlib import Path
from typing import TYPE_CHECKING

from dfthc.hamiltonian.integrals import Hamiltonian

if TYPE_CHECKING:
    from dfthc.sos.summary import BoundSummary


def bound(
    hamiltonian: Hamiltonian,
    *,
    upper_bound: float | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 20_000,
    certificate_path: str | Path | None = None,
) -> "BoundSummary":
    """Certified lower bounds on the energy, from spin-free sums of squares, and the least λ_eff that they allow.

    Args:
        hamiltonian: the exact integrals.
        upper_bound: a variational energy, core energy included, from which the gaps are measured. By default it is
            the energy of the lowest determinant found.
        tolerance: the duality gap at which the solver stops, in hartree.
        max_iterations: the most steps of each solver. A bound is true even if they run out.
        certificate_path: a file in which to save the squares that prove the bounds.

    Returns:
        The bounds over the whole Fock space and at the molecule's electron count, with their gaps.
    """
    from dfthc.sos.summary import bound_summary

    return bound_summary(
        hamiltonian,
        upper_bound=upper_bound,
        tolerance=tolerance,
        max_iterations=max_iterations,
        certificate_path=None if certificate_path is None else Path(certificate_path),
    )
