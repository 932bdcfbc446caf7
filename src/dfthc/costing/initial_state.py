"""An initial state of phase estimation, with its price."""

from dataclasses import dataclass

from dfthc.costing._checks import real_number, whole_number
from dfthc.costing.repeats import LEAST_OVERLAP
from dfthc.costing.state_preparation import (
    ROUNDING_LOSS,
    Preparation,
    matrix_product_state,
    orbital_rotation,
    sum_of_determinants,
)


@dataclass(frozen=True, kw_only=True)
class InitialState:
    """What the whole algorithm needs to know of its initial state.

    Attributes:
        description: a noun phrase, such as "an MPS of bond dimension 64".
        overlap, uncertainty: the squared overlap with the ground state.
        assured_overlap: what the runs are planned for: the overlap less its uncertainty and the loss to rounding.
        toffolis: of one preparation; None if it was not counted.
        logical_qubits: that the preparation needs, the system's included; 0 if it was not counted.
        may_leak: whether it can hold a little of another number of electrons, on which H′ is not the molecule's.
        lower_spin_weight: the most that it holds of another spin whose state lies below the target.
    """

    description: str
    overlap: float
    uncertainty: float = 0.0
    assured_overlap: float
    toffolis: int | None = None
    logical_qubits: int = 0
    may_leak: bool = True
    lower_spin_weight: float = 0.0


def given_state(overlap: float, toffolis: int | None = None) -> InitialState:
    """A state of which the user knows the squared overlap, and perhaps the Toffolis."""
    overlap = real_number("The squared overlap", overlap, LEAST_OVERLAP, 1)
    if toffolis is not None:
        toffolis = whole_number("The Toffolis of the initial state", toffolis, 0, 10**18)
    return InitialState(description="the given state", overlap=overlap, assured_overlap=overlap, toffolis=toffolis)


def priced_state(
    *,
    num_orbitals: int,
    electrons_by_spin: tuple[int, int],
    overlap: float,
    uncertainty: float = 0.0,
    determinants: int | None = None,
    bond_dimensions: tuple[int, ...] | None = None,
    max_qubits: int | None = None,
) -> InitialState:
    """Price a sum of determinants or an MPS, with the rotation from its own orbitals to those of the walk.

    Args:
        num_orbitals: N.
        electrons_by_spin: n_α and n_β.
        overlap: the squared overlap with the ground state.
        uncertainty: of that overlap.
        determinants: how many the state sums, if it is no MPS.
        bond_dimensions: those of an MPS without spin adaptation.
        max_qubits: a limit that the look-ups keep to if they can; compare it with the result's `logical_qubits`.
    """
    spare = None if max_qubits is None else max_qubits - 2 * num_orbitals
    circuit: Preparation
    if bond_dimensions is not None:
        description = f"an MPS of bond dimension {max(bond_dimensions, default=1)}"
        circuit = matrix_product_state(bond_dimensions, max_ancillas=spare).then(orbital_rotation(num_orbitals))
    elif determinants == 1:
        description, circuit = "one determinant", orbital_rotation(num_orbitals, electrons_by_spin)
    else:
        count = whole_number("The number of determinants", determinants, 1, 10**12)
        description = f"a sum of {count} determinants"
        circuit = sum_of_determinants(count, max_ancillas=spare).then(orbital_rotation(num_orbitals))
    return InitialState(
        description=description,
        overlap=overlap,
        uncertainty=uncertainty,
        assured_overlap=max(overlap - uncertainty, 0.0) * (1 - ROUNDING_LOSS),
        toffolis=circuit.toffolis,
        logical_qubits=2 * num_orbitals + circuit.ancillas,
        may_leak=bond_dimensions is not None,
    )
