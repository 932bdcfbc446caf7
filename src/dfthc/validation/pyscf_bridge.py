"""A Hamiltonian as PySCF's mean-field object, and PySCF's threads."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, scf
from threadpoolctl import ThreadpoolController

from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.pyscf_blas import use_avx2_kernels


def pyscf_mean_field(hamiltonian: Hamiltonian) -> Any:
    """An RHF or ROHF object that has not run, prints nothing and keeps everything in memory."""
    size = hamiltonian.num_orbitals
    molecule = gto.Mole(verbose=0, spin=hamiltonian.two_s)
    molecule.nelectron = hamiltonian.num_electrons
    molecule.incore_anyway = True
    molecule.nao = size
    molecule._built = True
    solver = scf.rohf.ROHF(molecule) if hamiltonian.two_s else scf.hf.RHF(molecule)
    solver.chkfile = None
    solver.get_hcore = lambda *_: hamiltonian.one_body
    solver.get_ovlp = lambda *_: np.eye(size)
    solver.energy_nuc = lambda *_: hamiltonian.core_energy
    solver._eri = ao2mo.restore(8, np.ascontiguousarray(hamiltonian.pair_matrix), size)
    return solver


def one_thread_pool(num_orbitals: int) -> AbstractContextManager[Any]:
    """Keep NumPy's BLAS threads and PySCF's OpenMP threads from spinning against each other.

    Large problems keep OpenMP, which runs (T). Small ones are fastest on one thread.
    """
    return _thread_pools().limit(limits=1, user_api="blas" if num_orbitals > 30 else None)


@cache
def _thread_pools() -> ThreadpoolController:
    use_avx2_kernels()
    return ThreadpoolController()
