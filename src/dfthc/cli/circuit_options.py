"""The options that say which circuit is meant, so that `dfthc check` checks the one that `dfthc export` writes."""

from typing import TYPE_CHECKING, Annotated

import typer

from dfthc.errors import DfthcError

if TYPE_CHECKING:
    from dfthc.circuit.gates.step import StepCircuit
    from dfthc.factorization.factors import Factors

BCoeffOption = Annotated[int | None, typer.Option("--b-coeff", help="Round the weights to this many bits first.")]
BRotOption = Annotated[int | None, typer.Option("--b-rot", help="Round the angles to a chain of this many bits first.")]
RoundingSeedOption = Annotated[int, typer.Option("--seed", min=0, help="Fixes the randomized rounding.")]
MaxQubitsOption = Annotated[
    int | None,
    typer.Option("--max-qubits", min=1, help="Keep the circuit within this many logical qubits, for more Toffolis."),
]


def rounded(factors: "Factors", b_coeff: int | None, b_rot: int | None, seed: int) -> "Factors":
    """The factors on the grids that the options ask for. They are the same object if nothing had to be rounded."""
    import numpy as np

    from dfthc.factorization.factors import BitWidths
    from dfthc.factorization.rounding.randomized import round_factors

    if b_coeff is None and b_rot is None:
        return factors
    if b_coeff is None or b_rot is None:
        raise DfthcError("Rounding needs both --b-coeff and --b-rot.")
    bits = BitWidths(b_coeff, b_rot)
    return factors if bits == factors.bits else round_factors(factors, bits, np.random.default_rng(seed))


def require_rounded(factors: "Factors") -> None:
    """Refuse factors that no circuit holds."""
    if factors.bits is None:
        raise DfthcError("These factors are not rounded, so no circuit holds them. Pass --b-coeff and --b-rot.")


def compiled(factors: "Factors", max_qubits: int | None) -> "StepCircuit":
    """One step of the walk as gates."""
    from dfthc.circuit.gates.step import compile_step

    require_rounded(factors)
    return compile_step(factors, max_qubits=max_qubits)
