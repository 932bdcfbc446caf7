"""Small molecules and brute-force Fock-space matrices, written apart from the code that they check."""

import functools
import itertools
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from dfthc.factorization.encoding import complete_factors
from dfthc.hamiltonian.integrals import Hamiltonian

ROOT = Path(__file__).resolve().parent.parent
OPENFERMION_INTEGRALS = Path(find_spec("openfermion").origin).parent / "resource_estimates" / "integrals"


def from_dense(one_body, two_body, *, core_energy=0.0, num_electrons, two_s=0):
    rows, columns = np.tril_indices(len(one_body))
    return Hamiltonian(
        one_body=one_body,
        pair_matrix=two_body[rows, columns][:, rows, columns],
        core_energy=core_energy,
        num_electrons=num_electrons,
        two_s=two_s,
    )


def with_fixed_signs(columns):
    """Eigenvectors with the same signs on every processor; LAPACK's depend on its rounding."""
    return columns * np.sign(np.random.default_rng(0).normal(size=len(columns)) @ columns)


@functools.cache
def molecule(atoms, basis="sto-3g", two_s=0):
    """All-electron integrals in the mean-field orbitals; `atoms` as PySCF takes them, in ångström."""
    from pyscf import ao2mo, gto, scf

    mol = gto.M(atom=atoms, basis=basis, spin=two_s, verbose=0)
    orbitals = with_fixed_signs(scf.RHF(mol).run().mo_coeff)
    return Hamiltonian(
        one_body=orbitals.T @ scf.hf.get_hcore(mol) @ orbitals,
        pair_matrix=ao2mo.kernel(mol, orbitals),
        core_energy=float(mol.energy_nuc()),
        num_electrons=mol.nelectron,
        two_s=two_s,
    )


def hydrogen_chain(length, *, spacing=1.0, two_s=None):
    atoms = "; ".join(f"H 0 0 {spacing * site}" for site in range(length))
    return molecule(atoms, two_s=length % 2 if two_s is None else two_s)


def water():
    return molecule("O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692")


def random_factors(hamiltonian, shape, seed=0):
    """A valid sum of squares that fits `hamiltonian` badly, with every term present."""
    ranks, bases, copies = shape
    size = hamiltonian.num_orbitals
    rng = np.random.default_rng(seed)
    shift = 0.2 * rng.normal(size=(size, size))
    return complete_factors(
        hamiltonian,
        vectors=rng.normal(size=(ranks, bases, size)),
        weights=0.3 * rng.normal(size=(ranks, bases, copies)),
        identity_weights=0.3 * rng.normal(size=(ranks, copies)),
        h_sym=shift + shift.T,
        beta1=0.3 * rng.normal(),
    )


@functools.cache
def annihilators(num_orbitals):
    """a[σ][p] by Jordan-Wigner, mode σN + p, the first mode being the highest bit."""
    lower, parity = sparse.csr_array([[0.0, 1.0], [0.0, 0.0]]), sparse.diags_array([1.0, -1.0])
    modes = 2 * num_orbitals
    operators = []
    for mode in range(modes):
        chain = [parity] * mode + [lower, sparse.eye_array(2 ** (modes - mode - 1))]
        operators.append(functools.reduce(sparse.kron, chain).tocsr())
    return operators[:num_orbitals], operators[num_orbitals:]


def fock_matrix(hamiltonian):
    """H over the whole Fock space, from normal-ordered products."""
    size, two_body = hamiltonian.num_orbitals, hamiltonian.two_body()
    spins = annihilators(size)
    matrix = hamiltonian.core_energy * sparse.eye_array(4**size)
    for p, q in itertools.product(range(size), repeat=2):
        inner = sum(two_body[p, q, r, s] * (b[r].T @ b[s]) for b in spins for r in range(size) for s in range(size))
        for a in spins:
            matrix = matrix + hamiltonian.one_body[p, q] * (a[p].T @ a[q]) + a[p].T @ inner @ a[q] / 2
    return matrix.toarray()


def squares_matrix(factors):
    """Σ O†O + e_sos over the whole Fock space."""
    spins = annihilators(factors.num_orbitals)
    identity = np.eye(4**factors.num_orbitals)

    def mode(a, vector):
        return sum(x * operator for x, operator in zip(vector, a, strict=True)).toarray()

    generators = []
    for a in spins:
        generators += [np.sqrt(w) * mode(a, u) for w, u in zip(factors.w_plus, factors.u_plus, strict=True)]
        generators += [np.sqrt(w) * mode(a, u).T for w, u in zip(factors.w_minus, factors.u_minus, strict=True)]
    for vectors, weights, constants in zip(factors.vectors, factors.weights, factors.identity_weights, strict=True):
        excess = [sum(mode(a, u).T @ mode(a, u) for a in spins) - identity for u in vectors]
        for column, constant in zip(weights.T, constants, strict=True):
            generators.append((constant * identity + np.tensordot(column, excess, 1)) / np.sqrt(2))
    return sum(generator.T @ generator for generator in generators) + factors.e_sos * identity


def in_sector(matrix, num_electrons):
    """The block of a Fock-space matrix with that many electrons."""
    states = [state for state in range(len(matrix)) if state.bit_count() == num_electrons]
    return matrix[np.ix_(states, states)]


def data_file(name):
    """A third-party file from the folders in DFTHC_DATA; skips the test where it is absent."""
    for folder in filter(None, os.environ.get("DFTHC_DATA", "").split(os.pathsep)):
        if (Path(folder) / name).exists():
            return (Path(folder) / name).resolve()
    pytest.skip(f"{name} is in none of the folders that DFTHC_DATA lists")


def run_dfthc(*arguments, cwd=None, env=None):
    """Run the command as a user does, in its own process."""
    command = [sys.executable, "-m", "dfthc", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True)
