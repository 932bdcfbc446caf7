"""Whether any fit can reproduce the two-body integrals, which is worth knowing before the first is tried."""

from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.sos.positivity import NotPositiveError, factor_two_body


def why_not_positive(exact: Hamiltonian) -> str | None:
    """Test that V is positive semidefinite under some symmetry shift, by one Cholesky factorization.

    Eigenvalues down to −1e-4 Ha count as round-off in the file.

    Args:
        exact: the integrals.

    Returns:
        None if it is, and otherwise the sentences that tell the user why no fit can work.
    """
    try:
        factor_two_body(exact, sector=True)
    except NotPositiveError as error:
        return (
            "The two-body integrals are not positive semidefinite under any symmetry shift (their lowest eigenvalue "
            f"is {error.lowest_eigenvalue:.3g} Ha). A fit is a sum of squares, so none can reproduce them, whatever "
            "its size. Either the interaction is attractive, or the integrals are not in chemists' order, (pq|rs)."
        )
    return None


def require_positive(exact: Hamiltonian) -> None:
    """Refuse integrals that no sum of squares can fit, before anything is spent on them."""
    if exact.num_orbitals < 2:
        raise DfthcError("One orbital holds a single state of each spin, so there is no energy to estimate.")
    if cause := why_not_positive(exact):
        raise DfthcError(cause)
