"""Model Hamiltonians and exact energies that the tests of the bounds share."""

import numpy as np

from tests.support import annihilators, fock_matrix, from_dense, in_sector


def hubbard(sites, interaction):
    """An open chain at half filling, with unit hopping."""
    two_body = np.zeros((sites,) * 4)
    two_body[np.diag_indices(sites, ndim=4)] = interaction
    hopping = -np.eye(sites, k=1) - np.eye(sites, k=-1)
    return from_dense(hopping, two_body, num_electrons=sites, two_s=sites % 2)


def random_hamiltonian(size, electrons, seed):
    """Random integrals whose V is positive semidefinite and of rank 3 at most."""
    matrices = np.random.default_rng(seed).normal(size=(4, size, size))
    one_body, *leaves = (matrices + matrices.transpose(0, 2, 1)) / 2
    two_body = np.einsum("kpq,krs->pqrs", leaves, leaves) / 3
    return from_dense(one_body, two_body, core_energy=0.7, num_electrons=electrons, two_s=electrons % 2)


def restricted(matrix, hamiltonian, sector):
    return in_sector(matrix, hamiltonian.num_electrons) if sector else matrix


def ground_energy(hamiltonian, sector):
    return np.linalg.eigvalsh(restricted(fock_matrix(hamiltonian), hamiltonian, sector))[0]


def full_program(hamiltonian, families, sector, *, added=0.0, **solver):
    """max E with H + added − E = Σ o†Go and G ⪰ 0 for each family, matched as Fock-space matrices."""
    import cvxpy as cp

    size = hamiltonian.num_orbitals
    spins, identity = annihilators(size), np.eye(4**size)
    columns, unknowns = [], []
    for family in families:
        generators = np.array([operator @ identity for operator in family])
        products = np.einsum("iab,jac->ijbc", generators, generators, optimize=True)
        columns.append((products + products.swapaxes(0, 1)).reshape(-1, 16**size) / 2)
        unknowns.append(cp.vec(cp.Variable((len(family),) * 2, PSD=True), order="C"))
    if sector:
        hops = [sum(a[p].T @ a[q] for a in spins) @ identity for p, q in np.ndindex(size, size)]
        excess = sum(hops[:: size + 1]) - hamiltonian.num_electrons * identity
        columns.append(np.array([(excess @ (o + o.T)).ravel() for o in (identity, *hops)]))
        unknowns.append(cp.Variable(size**2 + 1))
    energy = cp.Variable(1)
    matrix, target = np.vstack([*columns, identity.ravel()]).T, (fock_matrix(hamiltonian) + added).ravel()
    used = matrix.any(axis=1) | (target != 0)
    matrix, target = matrix[used], target[used]
    # Interior-point solvers need independent equations.
    levels, vectors = np.linalg.eigh(matrix @ matrix.T)
    span = vectors[:, levels > 1e-8].T
    np.testing.assert_allclose(span.T @ (span @ target), target, atol=1e-9)
    matches = span @ matrix @ cp.hstack([*unknowns, energy]) == span @ target
    return cp.Problem(cp.Maximize(energy), [matches]).solve(**(solver or {"solver": cp.CLARABEL}))
