"""The second-order part of a fit's error, by perturbation theory about one determinant."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from pyscf import ao2mo
from pyscf.scf.hf import dot_eri_dm

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.pyscf_bridge import one_thread_pool

# An open shell's levels can touch or cross, which would make the sums diverge.
_SMALLEST_GAP = 0.05


def second_order_error(exact: Hamiltonian, encoded: Hamiltonian, determinant: FloatArray) -> float:
    """An estimate of how far the state of H′ relaxes below ⟨ψ|H′|ψ⟩, which `first_order_error` leaves out.

    With δ = H′ − H, it is Σ |⟨Φ_k|δ|Φ⟩|² / Δ_k over the single and double excitations of a determinant Φ, where
    Δ_k is a difference of orbital energies. It needs neither CCSD nor DMRG.

    Args:
        exact: H.
        encoded: H′.
        determinant: its α and β densities, (2, N, N). The last of `probe_densities` is at the target's spin,
            and suits an antiferromagnet better than a high-spin reference does.

    Returns:
        An energy of zero or more, to be added to `first_order_error`.
    """
    with one_thread_pool(exact.num_orbitals):
        change = encoded.pair_matrix - exact.pair_matrix
        fock = _fock(exact.one_body, exact.pair_matrix, determinant)
        fock_change = _fock(encoded.one_body - exact.one_body, change, determinant)
        spaces, gaps, singles = [], [], 0.0
        for density, matrix, matrix_change in zip(determinant, fock, fock_change, strict=True):
            filling, natural = np.linalg.eigh(density)
            filled_levels, filled = _canonical(matrix, natural[:, filling > 0.5])
            empty_levels, empty = _canonical(matrix, natural[:, filling <= 0.5])
            spaces.append((filled, empty))
            gaps.append(excitation_gaps(filled_levels, empty_levels))
            singles += float(np.sum((filled.T @ matrix_change @ empty) ** 2 / gaps[-1]))
        blocks = [_block(change, *left, *right) for left, right in combinations_with_replacement(spaces, 2)]
    return singles + doubles_relaxation(blocks, gaps)


def excitation_gaps(filled_levels: FloatArray, empty_levels: FloatArray) -> FloatArray:
    """e_a − e_i as a matrix over (i, a), kept away from zero."""
    return np.maximum(empty_levels - filled_levels[:, None], _SMALLEST_GAP)


def doubles_relaxation(blocks: Sequence[FloatArray], gaps: Sequence[FloatArray]) -> float:
    """MP2's sum, without its minus sign, for integrals (ia|jb) in the spin blocks αα, αβ and ββ.

    `gaps` holds `excitation_gaps` for α and for β. A closed shell may give one block and one set of gaps.
    """
    if len(gaps) == 1:
        blocks, gaps = [blocks[0]] * 3, [gaps[0]] * 2
    total = 0.0
    for block, (left, right) in zip(blocks, combinations_with_replacement((0, 1), 2), strict=True):
        squares = (block - block.swapaxes(1, 3)) ** 2 / 4 if left == right else block**2
        total += float(np.sum(squares / np.add.outer(gaps[left], gaps[right])))
    return total


def _fock(one_body: FloatArray, pair_matrix: FloatArray, densities: FloatArray) -> FloatArray:
    coulomb, exchange = dot_eri_dm(pair_matrix, densities, hermi=1)
    return one_body + coulomb.sum(axis=0) - exchange


def _canonical(fock: FloatArray, orbitals: FloatArray) -> tuple[FloatArray, FloatArray]:
    levels, rotation = np.linalg.eigh(orbitals.T @ fock @ orbitals)
    return levels, orbitals @ rotation


def _block(pair_matrix: FloatArray, *spaces: FloatArray) -> FloatArray:
    shape = [space.shape[1] for space in spaces]
    return ao2mo.incore.general(pair_matrix, spaces, compact=False).reshape(shape) if all(shape) else np.zeros(shape)
