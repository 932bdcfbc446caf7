"""Random integrals and small helpers that the tests of file formats share."""

import io
import zipfile
from pathlib import Path

import numpy as np

from tests.support import from_dense

CASES = Path(__file__).parent / "cases"


def model(size=3, seed=0):
    rng = np.random.default_rng(seed)
    leaves = 0.1 * rng.normal(size=(4, size, size)) + 0.2 * np.eye(size)
    leaves = leaves + leaves.transpose(0, 2, 1)
    one_body = rng.normal(size=(size, size))
    two_body = np.einsum("xpq,xrs->pqrs", leaves, leaves)
    return from_dense(one_body + one_body.T, two_body, core_energy=1.25, num_electrons=size + 1, two_s=(size + 1) % 2)


def assert_same(found, expected):
    np.testing.assert_array_equal(found.one_body, expected.one_body)
    np.testing.assert_array_equal(found.pair_matrix, expected.pair_matrix)
    assert found.core_energy == expected.core_energy
    assert (found.num_electrons, found.two_s) == (expected.num_electrons, expected.two_s)


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return stream.getvalue()


def molecule(atom="O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", basis="sto-3g", **options):
    from pyscf import gto

    return gto.M(atom=atom, basis=basis, verbose=0, **options)


def said(hamiltonian):
    return " ".join(hamiltonian.notes)


def full_ci(hamiltonian):
    """PySCF's lowest energy, with the core energy."""
    from pyscf import fci

    arguments = (hamiltonian.one_body, hamiltonian.pair_matrix, hamiltonian.num_orbitals, hamiltonian.electrons_by_spin)
    return fci.direct_spin1.kernel(*arguments, tol=1e-12)[0] + hamiltonian.core_energy
