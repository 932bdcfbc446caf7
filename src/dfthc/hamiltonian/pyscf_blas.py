"""The kernels of the OpenBLAS that PySCF's Linux wheels bring with them."""

import os
from functools import cache

from threadpoolctl import ThreadpoolController

_WITH_AVX2 = ("Haswell", "Zen", "SkylakeX", "Cooperlake", "SapphireRapids")
_FALLBACKS = ("Barcelona", "Prescott", "Katmai")


@cache
def use_avx2_kernels() -> None:
    """Make that OpenBLAS choose its kernels again.

    It takes a processor newer than itself for one without AVX, and runs several times slower.
    NumPy's OpenBLAS is recent, and tells what the processor can do.
    """
    import pyscf.lib  # noqa: F401  It loads the library.

    libraries = ThreadpoolController().select(internal_api="openblas").lib_controllers
    if "OPENBLAS_CORETYPE" in os.environ or not any(blas.architecture in _WITH_AVX2 for blas in libraries):
        return
    for blas in libraries:
        if blas.architecture in _FALLBACKS and hasattr(blas.dynlib, "gotoblas_dynamic_quit"):
            os.environ["OPENBLAS_CORETYPE"] = "Haswell"
            blas.dynlib.gotoblas_dynamic_quit()
            blas.dynlib.gotoblas_dynamic_init()
            del os.environ["OPENBLAS_CORETYPE"]
