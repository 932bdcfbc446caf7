"""Modules of an earlier release, which keep working at their old paths."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From the old path to the one that holds its names now. An old path may since have become a package.
MOVED = {
    "dfthc.campaign.config_file": "dfthc.campaign.config.loading",
    "dfthc.factorization.givens": "dfthc.factorization.rounding.givens",
    "dfthc.factorization.rounding": "dfthc.factorization.rounding.randomized",
    "dfthc.hamiltonian.fcidump": "dfthc.hamiltonian.formats.fcidump",
    "dfthc.hamiltonian.hdf5": "dfthc.hamiltonian.formats.hdf5",
    "dfthc.validation.dmrg": "dfthc.validation.dmrg.runs",
    "dfthc.validation.dmrg_state": "dfthc.validation.dmrg.state",
    "dfthc.walk": "dfthc.circuit",
    "dfthc.walk.amplified": "dfthc.circuit.amplified",
    "dfthc.walk.circuit": "dfthc.circuit.matrices",
    "dfthc.walk.export": "dfthc.circuit.export",
    "dfthc.walk.fock": "dfthc.circuit.fock",
    "dfthc.walk.phase_estimation": "dfthc.circuit.phase_estimation",
    "dfthc.walk.simulation": "dfthc.circuit.simulation",
    "dfthc.walk.tables": "dfthc.circuit.tables",
}


def moved_name(old_path: str, name: str) -> Any:
    """The object that `old_path.name` stood for. It serves as a module's `__getattr__`."""
    if name.startswith("_"):
        raise AttributeError(f"module {old_path!r} has no attribute {name!r}")
    return getattr(import_module(MOVED[old_path]), name)


class _OldPaths(MetaPathFinder, Loader):
    """Comes after Python's own finders, and so is asked only for what is not on disk."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=any(old.startswith(f"{name}.") for old in MOVED))

    def exec_module(self, module: ModuleType) -> None:
        if not hasattr(module, "__path__"):
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_OldPaths())
