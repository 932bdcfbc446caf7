"""Certified lower bounds on the energy."""

from typing import TYPE_CHECKING

from dfthc.hamiltonian.integrals import Hamiltonian

if TYPE_CHECKING:
    from dfthc.sos.summary import BoundSummary


def bound(hamiltonian: Hamiltonian, *, upper_bound: float | None = None) -> "BoundSummary":
    """The certified spin-free lower bounds, and the gaps to `upper_bound` or to the lowest determinant."""
    from dfthc.sos.summary import bound_summary

    return bound_summary(hamiltonian, upper_bound=upper_bound)
