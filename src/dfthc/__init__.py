"""What a molecule's ground-state energy costs on a fault-tolerant quantum computer.

The names here are the public Python interface. They load on first use, as JAX and PySCF are slow to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dfthc.api import (
        DifferenceResult,
        EstimateResult,
        bound,
        check,
        cost,
        difference,
        estimate,
        fit,
        read_integrals,
        run_campaign,
    )
    from dfthc.campaign.new_campaign import init_campaign
    from dfthc.circuit.gates.step import compile_step
    from dfthc.circuit.qasm import write_qasm
    from dfthc.circuit.verification.check import check_circuit
    from dfthc.errors import DfthcError
    from dfthc.factorization.encoding import encoded_hamiltonian
    from dfthc.factorization.factors import Factors
    from dfthc.factorization.factors_file import load_factors, save_factors
    from dfthc.factorization.shape import Shape
    from dfthc.hamiltonian.active_space import build_active_space
    from dfthc.hamiltonian.formats.fcidump import write_fcidump
    from dfthc.hamiltonian.formats.hdf5 import write_hdf5
    from dfthc.hamiltonian.geometry import parse_geometry, read_xyz
    from dfthc.hamiltonian.integrals import Hamiltonian
    from dfthc.hamiltonian.pyscf_objects import from_pyscf
    from dfthc.tables.schemas import read_table

__all__ = [
    "DfthcError", "DifferenceResult", "EstimateResult", "Factors", "Hamiltonian", "Shape", "bound",
    "build_active_space", "check", "check_circuit", "compile_step", "cost", "difference", "encoded_hamiltonian",
    "estimate", "fit", "from_pyscf", "init_campaign", "load_factors", "parse_geometry", "read_integrals", "read_table",
    "read_xyz", "run_campaign", "save_factors", "write_fcidump", "write_hdf5", "write_qasm",
]  # fmt: skip

_MODULES = {
    "api": "DifferenceResult EstimateResult bound check cost difference estimate fit read_integrals run_campaign",
    "campaign.new_campaign": "init_campaign",
    "tables.schemas": "read_table",
    "circuit.gates.step": "compile_step",
    "circuit.qasm": "write_qasm",
    "circuit.verification.check": "check_circuit",
    "errors": "DfthcError",
    "factorization.encoding": "encoded_hamiltonian",
    "factorization.factors": "Factors",
    "factorization.factors_file": "load_factors save_factors",
    "factorization.shape": "Shape",
    "hamiltonian.active_space": "build_active_space",
    "hamiltonian.formats.fcidump": "write_fcidump",
    "hamiltonian.geometry": "parse_geometry read_xyz",
    "hamiltonian.formats.hdf5": "write_hdf5",
    "hamiltonian.integrals": "Hamiltonian",
    "hamiltonian.pyscf_objects": "from_pyscf",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("dfthc")
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"dfthc.{module}"), name)
    raise AttributeError(f"module 'dfthc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
