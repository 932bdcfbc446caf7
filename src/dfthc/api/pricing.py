"""The cost of a shape."""

from typing import TYPE_CHECKING

from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape, ShapeLike

if TYPE_CHECKING:
    from dfthc.costing.estimate import ResourceEstimate


def cost(
    *,
    orbitals: int,
    shape: ShapeLike,
    b_coeff: int,
    b_rot: int,
    lambda_eff: float,
    sigma_pea: float = 1e-3,
    lambda_sos: float | None = None,
    model: str = "arxiv",
    physical_error_rate: float = 1e-3,
) -> "ResourceEstimate":
    """Toffolis, qubits and hours of phase estimation to the spread `sigma_pea`, in hartree."""
    from dfthc.costing.estimate import estimate_resources

    return estimate_resources(
        num_orbitals=orbitals,
        shape=Shape.of(shape),
        bits=BitWidths(b_coeff, b_rot),
        lambda_eff=lambda_eff,
        sigma_pea=sigma_pea,
        lambda_sos=lambda_sos,
        model=model,
        physical_error_rate=physical_error_rate,
    )
