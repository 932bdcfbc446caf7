"""A Hamiltonian as PySCF's mean-field object, and PySCF's threads."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, scf
from threadpoolctl import ThreadpoolController

from dfthc.hamiltonian.integrals import Hamiltonian

_WITH_AVX2 = ("Haswell", "Zen", "SkylakeX", "Cooperlake", "SapphireRapids")
_FALLBACKS = ("Barcelona", "Prescott", "Katmai")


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
    pools = ThreadpoolController()
    _use_avx2_kernels(pools)
    return pools


def _use_avx2_kernels(pools: ThreadpoolController) -> None:
    """Make the OpenBLAS of PySCF's Linux wheels choose its kernels again.

    It takes a processor newer than itself for one without AVX, and runs several times slower.
    NumPy's OpenBLAS is recent, and tells what the processor can do.
    """
    libraries = pools.select(internal_api="openblas").lib_controllers
    if "OPENBLAS_CORETYPE" in os.environ or not any(blas.architecture in _WITH_AVX2 for blas in libraries):
        return
    for blas in libraries:
        if blas.architecture in _FALLBACKS and hasattr(blas.dynlib, "gotoblas_dynamic_quit"):
            os.environ["OPENBLAS_CORETYPE"] = "Haswell"
            blas.dynlib.gotoblas_dynamic_quit()
            blas.dynlib.gotoblas_dynamic_init()
            del os.environ["OPENBLAS_CORETYPE"]
