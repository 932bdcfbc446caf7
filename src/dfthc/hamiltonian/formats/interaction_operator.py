"""The tensors of OpenFermion's `InteractionOperator`, which are over spin orbitals, with α and β in turn.

Its two-body term is Σ T_pqrs a†_p a†_q a_r a_s, in which only the antisymmetric part of T counts.
"""

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats.entries import HeldArray, StoredArray, real_numbers
from dfthc.hamiltonian.formats.integral_arrays import read_pair_matrix
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, disagree

ADVICE = (
    "Save those over spatial orbitals, or the `constant`, `one_body_tensor` and `two_body_tensor` of OpenFermion's "
    "InteractionOperator under those names."
)
NOTE = "The tensors of an InteractionOperator were reduced from spin orbitals to spatial ones."


def is_over_spin_orbitals(one_body: FloatArray, two_body: StoredArray) -> bool:
    """Whether every term conserves the spin, and some act between the two spins.

    Chemists' order over spatial orbitals fails at once, as its (00|11) would turn two spins.
    """
    size = len(one_body)
    if size % 2 or two_body.shape != (size,) * 4 or one_body[::2, 1::2].any():
        return False
    q, r, s = np.indices((size,) * 3, sparse=True)
    joins_spins = False
    for p, (slab,) in enumerate(two_body.pieces([1] * size)):
        if slab[p % 2 + q % 2 != r % 2 + s % 2].any():
            return False
        joins_spins = joins_spins or bool(slab[1 - p % 2 :: 2].any())
    return joins_spins


def spatial(one_body: FloatArray, two_body: StoredArray, name: str) -> tuple[FloatArray, FloatArray]:
    """The one-body integrals and the pair matrix of a spin-free operator."""
    tensor = real_numbers(two_body.read(), name)

    def block(first: int, second: int) -> FloatArray:
        """The coefficient of a†_pσ a†_qτ a_rτ a_sσ, with its other orders folded in."""
        one, other = slice(first, None, 2), slice(second, None, 2)
        straight = tensor[one, other, other, one] + tensor[other, one, one, other].transpose(1, 0, 3, 2)
        crossed = tensor[other, one, other, one].swapaxes(0, 1) + tensor[one, other, one, other].swapaxes(2, 3)
        return straight - crossed

    unlike = block(0, 1)
    alike = unlike - unlike.swapaxes(2, 3)
    copies = [(one_body[::2, ::2], one_body[1::2, 1::2]), (alike, block(0, 0)), (alike, block(1, 1))]
    if any(disagree(*pair).any() for pair in copies):
        raise DfthcError(f"`{name}` is over spin orbitals, and differs for the two spins. {NEEDS_RESTRICTED}")
    return np.array(one_body[::2, ::2]), read_pair_matrix(HeldArray(unlike.transpose(0, 3, 1, 2)), name, len(unlike))
