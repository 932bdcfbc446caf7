"""Recognizing integrals over spin orbitals, where no key of the file declares them."""

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED

_PAIRING = 1e-5  # of the spread of the eigenvalues


def refuse_spin_orbitals(one_body: FloatArray, pair_matrix: FloatArray) -> None:
    """Refuse spin orbitals, whether each has a definite spin or they mix the two."""
    size = len(one_body)
    is_doubled = size % 2 == 0 and (_has_two_spins(one_body, pair_matrix) or _has_paired_fields(one_body, pair_matrix))
    if is_doubled or _has_unequal_spins(pair_matrix, size):
        raise DfthcError(f"the integrals are over {size} spin orbitals (GHF). {NEEDS_RESTRICTED}")


def _has_two_spins(one_body: FloatArray, pair_matrix: FloatArray) -> bool:
    """No integral joins two halves, interleaved or in blocks, yet they repel each other as strongly as themselves.

    Two distant molecules share the first property, but not the second.
    """
    size = len(one_body)
    coulomb, exchange = pairs.coulomb_and_exchange(pair_matrix)
    for spin in (np.arange(size) % 2, np.arange(size) // (size // 2)):
        mixed = spin[:, None] != spin
        apart = max(np.abs(one_body[mixed]).max(), np.abs(exchange[mixed]).max()) < 1e-12
        if apart and coulomb[mixed].mean() > 0.95 * coulomb[~mixed].mean() > 0:
            return True
    return False


def _has_unequal_spins(pair_matrix: FloatArray, size: int) -> bool:
    """Unrestricted orbitals in any order and number: two sets with exchange within each, and none between them.

    Spatial orbitals without exchange lie apart, but here some of the two sets lie in the same place.
    """
    coulomb, exchange = pairs.coulomb_and_exchange(pair_matrix)
    is_joined = np.abs(exchange) > 1e-12
    spin = is_joined[0]
    mixed = spin[:, None] != spin
    if not 2 <= spin.sum() <= size - 2 or not np.array_equal(is_joined, ~mixed) or coulomb.min() <= 0:
        return False
    self_repulsion = np.sqrt(np.diagonal(coulomb))
    return bool((coulomb / np.outer(self_repulsion, self_repulsion))[mixed].max() > 0.9)


def _has_paired_fields(one_body: FloatArray, pair_matrix: FloatArray) -> bool:
    """The Coulomb field V·X of any density X acts alike on both spins, so in any basis its eigenvalues are paired.

    A symmetric molecule has degenerate fields only for symmetric densities, and random ones are not.
    """
    densities = np.random.default_rng(0).normal(size=(2, len(pair_matrix)))
    first, second = fields = pairs.unpack(densities @ pair_matrix)
    if not all(map(_is_paired, fields)):
        return False
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    if np.linalg.norm(first @ second - second @ first) > 1e-4 * scale:
        return True
    # Fields that commute are a lattice model's. One with two orbitals a site pairs them too, but its hopping does not.
    are_distinct = abs(np.vdot(first, second)) < (1 - 1e-9) * scale
    return are_distinct and _is_paired(first + one_body)


def _is_paired(matrix: FloatArray) -> bool:
    levels = np.linalg.eigvalsh(matrix)
    return bool(np.max(levels[1::2] - levels[::2]) < _PAIRING * np.ptp(levels))
