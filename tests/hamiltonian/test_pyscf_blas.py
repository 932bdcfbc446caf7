import json
import os
import subprocess
import sys

import pytest

# threadpoolctl remembers the kernels that it first saw, so PySCF's library is asked itself.
BUILD = """
import ctypes, json
from threadpoolctl import ThreadpoolController
from dfthc.hamiltonian.active_space import build_active_space
from dfthc.hamiltonian.geometry import parse_geometry

build_active_space(parse_geometry("H 0 0 0; H 0 0 0.74"), basis="sto-3g")
libraries = ThreadpoolController().select(internal_api="openblas").lib_controllers
own = [ctypes.string_at(ctypes.CFUNCTYPE(ctypes.c_void_p)(("openblas_get_corename", blas.dynlib))()).decode()
       for blas in libraries if "pyscf" in blas.filepath]
print(json.dumps([own, [blas.architecture for blas in libraries]]))
"""
WITH_AVX2 = {"Haswell", "Zen", "SkylakeX", "Cooperlake", "SapphireRapids"}


def test_a_geometry_is_built_with_the_processors_own_kernels():
    environment = {name: value for name, value in os.environ.items() if name != "OPENBLAS_CORETYPE"}
    printed = subprocess.run([sys.executable, "-c", BUILD], env=environment, capture_output=True, check=True).stdout
    own, every = json.loads(printed)
    if not own or not WITH_AVX2 & set(every):
        pytest.skip("PySCF has no OpenBLAS of its own here, or the processor has no AVX2")
    assert set(own) <= WITH_AVX2
