"""The variational 2-RDM (DQG) problem, which is dual to the level-2 sum of squares."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scs
from scipy import sparse

from dfthc.arrays import FloatArray, IntArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian

MAX_ORBITALS = 10


class Monomials:
    """Coordinates of real Hermitian spin-free operators: 1, E_pq and e_pqrs = E_pq E_rs − δ_qr E_ps.

    A monomial shares its coordinate with its adjoint, as the two have one moment in a real state.
    """

    def __init__(self, num_orbitals: int) -> None:
        self.num_orbitals = num_orbitals
        self.one = 1 + pairs.pair_index(num_orbitals)
        labels = np.arange(num_orbitals**4).reshape((num_orbitals,) * 4)
        labels = np.minimum(labels, labels.transpose(2, 3, 0, 1))
        labels = np.minimum(labels, labels.transpose(1, 0, 3, 2))
        self.two = 1 + self.one.max() + np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
        self.count = int(self.two.max()) + 1

    def coordinates(self, hamiltonian: Hamiltonian) -> FloatArray:
        """H's coefficient on each monomial."""
        result = np.zeros(self.count)
        result[0] = hamiltonian.core_energy
        np.add.at(result, self.one, hamiltonian.one_body)
        np.add.at(result, self.two, hamiltonian.two_body() / 2)
        return result

    def products(self) -> dict[str, sparse.csr_array]:
        """For each family of generators, row (i, j) holds o_i† o_j, summed over spins and normal-ordered."""
        size, one, two, term = self.num_orbitals, self.one, self.two, self._term
        p, q, r, s = np.indices((size,) * 4).reshape(4, -1)
        constant = np.zeros_like(p)
        hopping = term(1, one)
        hole_pairs = (
            term(1, two[r, p, s, q])
            + term(4 * ((p == r) & (q == s)) - 2 * ((p == s) & (q == r)), constant)
            - 2 * (term(p == r, one[s, q]) + term(q == s, one[r, p]))
            + term(p == s, one[r, q])
            + term(q == r, one[s, p])
        )
        direct, contraction = term(1, two[q, p, r, s]), term(p == r, one[q, s])
        # The charge family starts with the identity, which borders the block of E_qp E_rs.
        order = np.zeros((size**2 + 1, size**2 + 1), dtype=np.int64)
        order[0, 1:] = order[1:, 0] = 1 + np.arange(size**2)
        order[1:, 1:] = 1 + size**2 + np.arange(size**4).reshape(size**2, size**2)
        charge = sparse.vstack([term(1, constant[:1]), hopping, direct + contraction], format="csr")
        return {
            "removals": hopping,
            "additions": term(2 * np.eye(size), np.zeros_like(one)) - hopping,
            "pair_removals": term(1, two[p, r, q, s]),
            "pair_additions": hole_pairs,
            "charge": charge[order.ravel()],
            "spin": 3 * contraction - 2 * term(1, two[q, s, r, p]) - direct,
        }

    def sector_conditions(self, num_electrons: int) -> sparse.csr_array:
        """Rows N̂ − η, then E_pq (N̂ − η) for p ≥ q: the trace and contraction conditions."""
        p, q = np.tril_indices(self.num_orbitals)
        trace = np.zeros((1, self.count))
        trace[0, 0], trace[0, np.diagonal(self.one)] = -num_electrons, 1
        contraction = self._term(1 - num_electrons, self.one[p, q])
        for r in range(self.num_orbitals):
            contraction += self._term(1, self.two[p, q, r, r])
        return sparse.vstack([sparse.csr_array(trace), contraction], format="csr")

    def _term(self, weights: float | np.ndarray, monomials: IntArray) -> sparse.csr_array:
        values = np.broadcast_to(weights, monomials.shape).astype(np.float64).ravel()
        rows = np.arange(monomials.size)
        term = sparse.csr_array((values, (rows, monomials.ravel())), shape=(monomials.size, self.count))
        term.eliminate_zeros()
        return term


@dataclass(frozen=True, eq=False, kw_only=True)
class MomentSolution:
    """An approximate solution of the moment problem and of its dual. Its energy alone proves nothing.

    Attributes:
        energy: ⟨H⟩ in these moments, core energy included.
        one_rdm, two_rdm: ⟨E_pq⟩, (N, N), and ⟨e_pqrs⟩, (N, N, N, N).
        grams: the multiplier of each family's positivity condition: its Gram matrix.
        h_sym, beta1: the multipliers of the contraction and trace conditions: a symmetry shift.
        converged: whether the solver met its tolerance.
    """

    energy: float
    one_rdm: FloatArray
    two_rdm: FloatArray
    grams: Mapping[str, FloatArray]
    h_sym: FloatArray
    beta1: float
    converged: bool


def check_size(num_orbitals: int) -> None:
    """Refuse a molecule too large for the level-2 program."""
    if num_orbitals > MAX_ORBITALS:
        raise DfthcError(
            f"The level-2 bound is limited to {MAX_ORBITALS} orbitals, and these integrals have "
            f"{num_orbitals}. Use the spin-free bound, or a smaller active space."
        )


def solve_moments(
    hamiltonian: Hamiltonian, *, sector: bool, tolerance: float = 1e-7, max_iterations: int = 20_000
) -> MomentSolution:
    """Minimize ⟨H⟩ over moments with ⟨o_i† o_j⟩ ⪰ 0 in each family, and with N̂ = η if `sector`.

    No spin is imposed: averaging over spin rotations keeps the energy, so spin-summed moments suffice.
    """
    size = hamiltonian.num_orbitals
    check_size(size)
    if not 0 < tolerance < np.inf or max_iterations < 1:
        raise DfthcError("The level-2 bound needs a positive tolerance and at least one iteration.")
    monomials = Monomials(size)
    products = monomials.products()
    sides = {family: round(np.sqrt(matrix.shape[0])) for family, matrix in products.items()}
    packings = {family: _triangle_packing(side) for family, side in sides.items()}
    conditions = [monomials.sector_conditions(hamiltonian.num_electrons)] if sector else []
    equalities = sum(block.shape[0] for block in conditions)
    rows = sparse.vstack(conditions + [packings[name] @ products[name] for name in products], format="csc")
    objective = monomials.coordinates(hamiltonian)
    result = scs.solve(
        {"A": sparse.csc_matrix(-rows[:, 1:]), "b": rows[:, [0]].toarray().ravel(), "c": objective[1:]},
        {"z": equalities, "s": list(sides.values())},
        eps_abs=tolerance,
        eps_rel=tolerance,
        max_iters=max_iterations,
        verbose=False,
    )
    if result["info"]["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt
    # Stopped very early, the solver may return NaN. Zero multipliers still convert to a true bound.
    moments, multipliers = np.append(1.0, np.nan_to_num(result["x"])), np.nan_to_num(result["y"])
    ends = equalities + np.cumsum([0] + [packing.shape[0] for packing in packings.values()])
    shift, *blocks = np.split(multipliers, ends[:-1])
    return MomentSolution(
        energy=float(objective @ moments),
        one_rdm=moments[monomials.one],
        two_rdm=moments[monomials.two],
        grams={
            family: (packings[family].T @ block).reshape(side, side)
            for (family, side), block in zip(sides.items(), blocks, strict=True)
        },
        h_sym=pairs.unpack(-2 * shift[1:] / pairs.pair_multiplicity(size)) if sector else np.zeros((size, size)),
        beta1=-float(shift[0]) if sector else 0.0,
        converged=result["info"]["status_val"] == scs.SOLVED,
    )


def _triangle_packing(side: int) -> sparse.csr_array:
    """The isometry from a flattened symmetric matrix to SCS's triangle, with √2 off the diagonal."""
    i, j = np.triu_indices(side)
    values, rows = np.where(i == j, 0.5, np.sqrt(0.5)), np.arange(i.size)
    entries = (np.tile(values, 2), (np.tile(rows, 2), np.concatenate([i * side + j, j * side + i])))
    return sparse.csr_array(entries, shape=(i.size, side**2))
